"""Find out which members are ready, and which circuit the cloud can run on shown rows."""

import asyncio
from collections.abc import Iterable
from typing import cast

from memfhe.crypto.circuits import cheapest, circuit_named, installed_circuits
from memfhe.crypto.interface import Circuit
from memfhe.crypto.names import ArgminName, CircuitName
from memfhe.crypto.votes import Shape
from memfhe.errors import InputError, MemfheError, SetupError
from memfhe.protocol.members.federation import Member
from memfhe.protocol.transport.peers import Peers

_STATUS_SECONDS = 3


class MemberStatuses:
    """This remembers what the members last said of themselves."""

    def __init__(self, peers: Peers) -> None:
        self._peers = peers
        self._circuits: dict[str, list[CircuitName]] = {}

    async def ready(self, members: Iterable[Member]) -> set[str]:
        """Ask these members now, and give the names of those that can take work."""
        statuses = await asyncio.gather(*map(self._ask, members))
        return {name for name, ready in statuses if ready}

    async def for_shown_rows(
        self, wanted: str, batch: Shape, cloud: Member
    ) -> tuple[Circuit, list[str]]:
        """Return the circuit, and a note if the cloud lacks the one that would have been best.

        The cloud is taken to have it until it says otherwise, which spares a round trip.
        """
        best = cheapest(batch) if wanted == "auto" else circuit_named(cast(ArgminName, wanted))
        if not best.rows_per_query(batch):
            raise InputError(f"the {best.name} circuit cannot serve {batch.parties} parties")
        if not self._may_run(cloud, best):
            await self._ask(cloud)  # it may have installed the extra since
        if self._may_run(cloud, best):
            return best, []
        reason = f"{cloud.name} cannot run the {best.name}, which needs the 'fhe' extra"
        others = [circuit for circuit in installed_circuits() if self._may_run(cloud, circuit)]
        if not others or wanted != "auto":
            raise SetupError(reason + ("" if others else ", and no other circuit can serve"))
        other = cheapest(batch, others)
        return other, [f"{reason}, so the {other.name} circuit served"]

    def _may_run(self, member: Member, circuit: Circuit) -> bool:
        return member.name not in self._circuits or circuit.name in self._circuits[member.name]

    async def _ask(self, member: Member) -> tuple[str, bool]:
        try:
            status = await self._peers.status(member, _STATUS_SECONDS)
        except MemfheError:
            return member.name, False
        self._circuits[member.name] = status.circuits
        return member.name, status.problem is None
