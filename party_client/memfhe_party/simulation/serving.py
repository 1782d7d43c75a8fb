"""Only the largest of the real sites may serve as parties, while the others contribute."""

from collections import Counter
from collections.abc import Container, Iterator
from typing import NamedTuple, Self

import numpy as np

from memfhe.data import Dataset
from memfhe.errors import InputError
from memfhe.methods.interface import Method
from memfhe.remedies import option

_MANY_SITES = 8  # which as parties have twice the variance of two parties and a pool
_POOLS_NOISE = 2  # in parties, since the host and the helper each add all of it


class Lineup(NamedTuple):
    """The first so many sites are parties. The first is the host, and the second the helper."""

    sites: tuple[str, ...]
    serving: int

    @classmethod
    def by_size(cls, data: Dataset, serving: int) -> Self:
        """Rank the sites, which are the rows' ids, by their patients, which are the groups."""
        patients = {*zip(np.asarray(data.ids), np.asarray(data.groups).tolist(), strict=True)}
        sizes = Counter(site for site, _ in patients)
        return cls(tuple(sorted(sizes, key=lambda site: (-sizes[site], site))), int(serving))

    def among(self, present: Container[str]) -> Self:
        return self._replace(sites=tuple(site for site in self.sites if site in present))

    @property
    def parties(self) -> tuple[str, ...]:
        return self.sites[: self.serving]

    @property
    def contributors(self) -> tuple[str, ...]:
        return self.sites[self.serving :]

    def notes(self) -> Iterator[str]:
        if not self.contributors:
            yield f"{option('serving', self.serving)} leaves no site to contribute: each is a party"
            return
        yield (
            f"the contributors trust {self.sites[0]!r} and {self.sites[1]!r} not to collude, since "
            "those two parties together could read a contributor's exact sums"
        )
        if len(self.contributors) <= _POOLS_NOISE:
            yield "a pool has two parties' noise, so these few sites would do as well as parties"


def check_serving(
    serving: int | None, method: type[Method], real_sites: bool, sites: str = "`parties`"
) -> None:
    """Refuse a trial that cannot have contributors. The option `sites` would give real ones."""
    if serving is None:
        return
    if not _has_contributors(method):
        raise InputError(
            f"{option('serving')} is for the private kind, since the {method.kind} kind has no "
            "contributors"
        )
    if not real_sites:
        raise InputError(
            f"{option('serving')} picks the largest of the real sites, so it needs each row's "
            f"site from {sites}, and not a number of parties"
        )
    if not isinstance(serving, int | np.integer) or serving < 2:
        raise InputError(
            f"{option('serving')} must be a whole number of 2 or more, not {serving!r:.20}, since "
            "contributors need one party as their host and another as their helper"
        )


def suggest_serving(method: type[Method], sites: int) -> Iterator[str]:
    if _has_contributors(method) and sites >= _MANY_SITES:
        yield (
            f"each of these {sites} sites adds noise as a party; {option('serving', 2)} tries the "
            "two largest as parties and the others as contributors, which has far less"
        )


def note_refusals(founded: Method, final: Method) -> Iterator[str]:
    """Say what would be refused at the founding, or else when any pool is taken in."""
    objections = founded.objections()
    if founded is not final and founded.doubt:
        objections.remove(founded.doubt)
        expect = option("expect_contributors", True)
        yield f"the parties alone have too few patients, so `memfhe init` would need {expect}"
        if final.doubt:
            yield f"even with the contributors, this federation would not answer: {final.doubt}"
    elif final.doubt and not founded.doubt:
        yield f"`memfhe revise take-in` would refuse the contributors' pool: {final.doubt}"
    yield from (f"`memfhe init` would refuse this federation: {why}" for why in objections)


def _has_contributors(method: type[Method]) -> bool:
    return "expect_contributors" in method.takes
