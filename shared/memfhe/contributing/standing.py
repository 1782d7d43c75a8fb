"""How a party's pools and a contributor's files stand in the federation file that its kit holds."""

from typing import Literal, NamedTuple

from memfhe.contributing.envelopes import Task, Total
from memfhe.contributing.ledger import Ledger, Sent
from memfhe.methods.contributors import Pool
from memfhe.methods.private.budget import Budget
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit

State = Literal["counted", "left out", "awaited", "spoilt", "replaced"]
"""The file lists what is counted or left out. Of the rest, the organiser can take in only what is
awaited: a spoilt pool has no possible sums, and a replaced contribution has a later one."""


class OwnPool(NamedTuple):
    pool: Pool
    task: Task
    state: State


class OwnFile(NamedTuple):
    sent: Sent
    pool: Pool | None  # as the federation file lists it
    state: State


def pools_of(kit: Kit) -> list[OwnPool]:
    """List the pools that a party has been trusted with, even those that its kit has lost."""
    if kit.role != "party" or not kit.method.noisy:
        return []
    listed = {pool.name: pool for pool in _listed_in(kit.newest)}
    hosted = budget.pools if isinstance(budget := kit.memory, Budget) else ()
    totals = (Total.load(path) for path in sorted(kit.pools_folder.glob("*.total.json")))
    own = [*(one.pool for one in hosted), *(total.terms.pool for total in totals)]
    known = [*own, *(pool for pool in listed.values() if kit.name in (pool.host, pool.helper))]
    spoilt = {one.pool.name for one in hosted if not one.draw}
    found: dict[str, OwnPool] = {}
    for pool in known:
        task: Task = "helper" if pool.helper == kit.name else "host"
        state = _state(listed.get(pool.name), "spoilt" if pool.name in spoilt else "awaited")
        found.setdefault(pool.name, OwnPool(pool, task, state))
    return [*found.values()]


def files_of(ledger: Ledger, federation: Federation) -> list[OwnFile]:
    """List all that a contributor has made, in that order."""
    pools = {one: pool for pool in _listed_in(federation) for one in pool.ids}
    replaced, found = len(ledger.sent) - len(ledger.current), []
    for place, sent in enumerate(ledger.sent):
        pool = pools.get(sent.contribution.listed.id)
        state = _state(pool, "replaced" if place < replaced else "awaited")
        found.append(OwnFile(sent, pool, state))
    return found


def _listed_in(federation: Federation) -> tuple[Pool, ...]:
    return federation.hiding.pools if isinstance(federation.hiding, PrivateHiding) else ()


def _state(listed: Pool | None, otherwise: State) -> State:
    if listed is None:
        return otherwise
    return "counted" if listed.host else "left out"
