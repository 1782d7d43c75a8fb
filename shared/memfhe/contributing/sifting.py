"""Which contributions may go in a new pool. All of it follows from public terms alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from memfhe.contributing.inbox import Arrival
from memfhe.methods.contributors import Listed, Pool
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.limits import too_small_to_pool


@dataclass
class Sifted:
    new: list[Arrival] = field(default_factory=list)
    counted: dict[str, list[Arrival]] = field(default_factory=dict)  # by their pool's name
    notes: list[str] = field(default_factory=list)  # on those that need not be counted
    faults: list[str] = field(default_factory=list)  # on those that cannot be
    doubts: list[str] = field(default_factory=list)  # on new ones


def sift(arrivals: Sequence[Arrival], own: Sequence[Pool], hiding: PrivateHiding) -> Sifted:
    """Compare contributions with each other, with the party's `own` pools, and with those of the
    federation file, which a restored kit may have forgotten."""
    taken = {pool.name: pool for pool in hiding.pools}
    known = ({pool.name: pool for pool in own} | taken).values()
    pool_of = {listed.id: pool for pool in known for listed in pool.contributions}
    held: dict[tuple[str, int], list[Listed]] = {}

    def hold(listed: Listed) -> None:
        for place in listed.covers:
            held.setdefault(place, []).append(listed)

    for listed in (listed for pool in known for listed in pool.contributions):
        hold(listed)
    found = Sifted()
    for arrival in sorted(arrivals, key=lambda arrival: -arrival.listed.number):
        listed = arrival.listed
        others = [other for place in listed.covers for other in held.get(place, ())]
        pools = [pool for other in others if (pool := pool_of.get(other.id)) and pool.host]
        if listed.id in pool_of:
            found.counted.setdefault(pool_of[listed.id].name, []).append(arrival)
        elif any(other.number > listed.number for other in others):
            found.notes.append(f"{arrival} has been replaced by a later one, and is passed over")
        elif any(other.number == listed.number for other in others):
            found.faults.append(
                f"{arrival} has the number of another from its kit, which must have been copied or "
                "restored, so the two may have the same patients"
            )
        elif in_model := [pool.name for pool in pools if pool.name in taken]:
            found.faults.append(f"{arrival} replaces one that the pool {in_model[0]} has counted")
        else:
            found.doubts += (
                f"{arrival} replaces one in the pool {pool.name}, and the organiser can take in "
                "only one of the two pools"
                for pool in pools[:1]
            )
            found.new.append(arrival)
            hold(listed)
    found.doubts += _small_epsilons(found.new, hiding)
    found.doubts += _shared_names(found.new, [pool for pool in known if pool.host])
    return found


def _small_epsilons(new: Sequence[Arrival], hiding: PrivateHiding) -> Iterator[str]:
    epsilons = {arrival.listed.epsilon for arrival in new}
    reasons = {epsilon: too_small_to_pool(hiding, epsilon) for epsilon in epsilons}
    for arrival in new:
        if reason := reasons[arrival.listed.epsilon]:
            yield f"{arrival} asks for too much noise: {reason}"


def _shared_names(new: Sequence[Arrival], known: Sequence[Pool]) -> Iterator[str]:
    """A site that has made a second kit sends its patients again. A name that all sites have, as
    their kits' folders may, is no sign of that."""
    kits: dict[str, set[str]] = {}
    for listed in (*(c for pool in known for c in pool.contributions), *(a.listed for a in new)):
        kits.setdefault(listed.name, set()).add(listed.fingerprint)
    for arrival in new if len(kits) > 1 else ():
        if len(kits[arrival.listed.name]) > 1:
            yield (
                f"{arrival} has the name of another kit's; if one site has made both kits, its "
                "patients would count twice"
            )
