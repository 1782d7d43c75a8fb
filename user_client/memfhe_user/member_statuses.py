"""Which circuit serves a batch: for shown rows, the cheapest that all the members have."""

import asyncio
from collections.abc import Iterable
from typing import cast

from memfhe.crypto.circuits import HIDING_CIRCUIT, cheapest, circuit_named, installed_circuits
from memfhe.crypto.interface import Circuit
from memfhe.crypto.names import ArgminName
from memfhe.crypto.votes import Shape
from memfhe.errors import InputError, MemfheError, SetupError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.messages.bodies import MemberStatus
from memfhe.protocol.transport.peers import Peers

_STATUS_SECONDS = 3


class MemberStatuses:
    """What the members last said of themselves."""

    def __init__(self, peers: Peers) -> None:
        self._peers = peers
        self._circuits: dict[str, list[str]] = {}

    async def ready(self, members: Iterable[Member]) -> set[str]:
        """Ask these members now, and give the names of those that can take work."""
        statuses = await asyncio.gather(*map(self._ask, members))
        return {name for name, ready in statuses if ready}

    async def for_hidden_rows(self, members: list[Member]) -> list[str]:
        """A note on any party that lacks the one circuit that hides them."""
        await self._ask_about(circuit := HIDING_CIRCUIT, members)
        if self._lacking(circuit, [m for m in members if m.role == "cloud"]):
            raise SetupError("the cloud's release is too old for hidden rows")
        old = self._lacking(circuit, members)
        return [f"the release at {old} is too old to vote on hidden rows"] if old else []

    async def for_shown_rows(
        self, wanted: str, batch: Shape, members: list[Member]
    ) -> tuple[Circuit, list[str]]:
        """The circuit, and a note if that is not the one that was wanted.

        One that takes JSON is tried without asking anyone, which spares a lone row a round trip.
        """
        first = cheapest(batch) if wanted == "auto" else circuit_named(cast(ArgminName, wanted))
        if not first.rows_per_query(batch):
            raise InputError(f"the {first.name} circuit cannot serve {batch.parties} parties")
        if first.in_blocks or self._lacking(first, members):
            await self._ask_about(first, members)
        if not (lacking := self._lacking(first, members)):
            return first, []
        if first.extra:
            reason = f"{lacking} cannot run the {first.name}, which needs the {first.extra!r} extra"
        else:
            reason = f"the release at {lacking} is too old for the {first.name} circuit"
        others = [c for c in installed_circuits() if not self._lacking(c, members)]
        if not others or (first.extra and wanted != "auto"):
            raise SetupError(reason + ("" if others else ", and no other circuit can serve"))
        other = cheapest(batch, others)
        return other, [f"{reason}, so the {other.name} circuit served"]

    async def _ask_about(self, circuit: Circuit, members: list[Member]) -> None:
        await self.ready(m for m in members if circuit.name not in self._circuits.get(m.name, ()))

    def _lacking(self, circuit: Circuit, members: list[Member]) -> str:
        known = (m.name for m in members if m.name in self._circuits)
        return ", ".join(name for name in known if circuit.name not in self._circuits[name])

    async def _ask(self, member: Member) -> tuple[str, bool]:
        try:
            status = await self._peers.call(
                member, "GET /v1/status", MemberStatus, timeout=_STATUS_SECONDS
            )
        except MemfheError:
            return member.name, False
        self._circuits[member.name] = status.circuits
        return member.name, status.problem is None
