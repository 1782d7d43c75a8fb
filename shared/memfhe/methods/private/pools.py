"""The pools that an organiser has taken in, and which of them the model counts."""

from collections.abc import Mapping, Sequence

from memfhe.errors import InputError
from memfhe.formats import Record
from memfhe.methods.contributors import Listed, Pool
from memfhe.methods.private.summary import PrivateSummary
from memfhe.methods.steps import Site


class _Taken(Record):
    key: str  # its host's identity key, or "" if the organiser has left it out
    pool: Pool
    summary: PrivateSummary


class TakenPools(Record):
    """None is ever forgotten, so that no party counts its contributions again."""

    taken: tuple[_Taken, ...] = ()

    def with_sent(self, sites: Sequence[Site]) -> "TakenPools":
        taken = {one.pool.name: one for one in self.taken}
        for site in sites:
            if isinstance(summary := site.summary, PrivateSummary) and (pool := summary.pool):
                bare = summary.model_copy(update={"pool": None})
                taken[pool.name] = _Taken(key=site.key, pool=pool, summary=bare)
        return TakenPools(taken=(*taken.values(),))

    def without(self, pools: Sequence[str]) -> "TakenPools":
        if unknown := {*pools} - {one.pool.name for one in self.taken if one.key}:
            raise InputError(f"the federation counts no pool {min(unknown)!r:.40}")
        left = (t.model_copy(update={"key": ""}) if t.pool.name in pools else t for t in self.taken)
        return TakenPools(taken=(*left,))

    def listed(self, names: Mapping[str, str]) -> tuple[Pool, ...]:
        """List them for the federation file. A pool counts only while its host is among the
        parties, whose `names` go by their keys."""
        pools = [one.pool.model_copy(update={"host": names.get(one.key)}) for one in self.taken]
        _refuse_twice([pool for pool in pools if pool.host])
        return (*pools,)

    def counted(self, names: Mapping[str, str]) -> dict[str, PrivateSummary]:
        return {title_of(one.pool): one.summary for one in self.taken if one.key in names}


def title_of(pool: Pool) -> str:
    return f"the pool {pool.name}"


def _refuse_twice(pools: Sequence[Pool]) -> None:
    seen: dict[tuple[str, int], tuple[Pool, Listed]] = {}
    for pool in pools:
        for listed in pool.contributions:
            for place in listed.covers:
                if (first := seen.setdefault(place, (pool, listed)))[1] is not listed:
                    raise InputError(
                        f"{title_of(pool)} and {title_of(first[0])} would both count the patients "
                        f"of {listed.name!r}; `memfhe revise leave-out` takes a pool out"
                    )
