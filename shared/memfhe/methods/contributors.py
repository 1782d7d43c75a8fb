"""What is public of a pool, which is the contributions that two parties have added up together."""

import hashlib
from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from memfhe.digests import ShortDigest
from memfhe.formats import Record, can_be_shown
from memfhe.methods.noise import checked

UNLESS_COLLUDING = "unless their site's host and helper collude"


def _check_shown(name: str) -> str:
    if not all(map(can_be_shown, name)):
        raise ValueError("a name has only characters that can be shown")
    return name


Title = Annotated[str, Field(min_length=1, max_length=80), AfterValidator(_check_shown)]
Epsilon = Annotated[float, AfterValidator(checked)]


class Claim(Record):
    """A contribution says this of itself. None of it depends on the patients."""

    name: Title  # which the site has chosen, and which another may have too
    number: int = Field(ge=1, le=1000)  # among those of its kit
    replaces: bool = False  # whether it may have the patients of that kit's earlier ones
    epsilon: Epsilon
    epsilon_spent: Epsilon  # by the kit in all


class Listed(Claim):
    id: ShortDigest
    fingerprint: ShortDigest  # of the key that signed it

    @property
    def covers(self) -> set[tuple[str, int]]:
        """Two contributions that cover the same of these may have the same patients."""
        first = 1 if self.replaces else self.number
        return {(self.fingerprint, number) for number in range(first, self.number + 1)}


class Pool(Record):
    host: Title | None  # the party that votes with it, unless the federation has left it out
    helper: Title
    contributions: tuple[Listed, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_each_once(self) -> Self:
        """A helper that could list one twice would have the host count its patients twice."""
        if len(self.ids) < len(self.contributions):
            raise ValueError("it lists a contribution twice")
        return self

    @cached_property
    def ids(self) -> frozenset[str]:
        return frozenset(listed.id for listed in self.contributions)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(" ".join(sorted(self.ids)).encode()).hexdigest()

    @property
    def name(self) -> str:
        return self.digest[:16]

    @property
    def least_epsilon(self) -> float:
        """Both parties draw their noise for this."""
        return min(listed.epsilon for listed in self.contributions)

    @property
    def epsilon(self) -> float:
        """None of its patients has spent more, here and in their site's earlier contributions."""
        again = (c.epsilon_spent for c in self.contributions if c.epsilon_spent > c.epsilon)
        return max([self.least_epsilon, *again])


class Contributor(NamedTuple):
    """A federation counts this site's patients, through these parties and pools."""

    name: str
    fingerprint: str
    host: str
    helper: str
    pools: list[str]


def contributors_in(pools: Iterable[Pool]) -> list[Contributor]:
    """List the sites by name, once for each pair of parties that they have trusted."""
    found: dict[tuple[str, str, str, str], dict[str, None]] = {}
    for pool in pools:
        for listed in pool.contributions if pool.host else ():
            who = listed.name, listed.fingerprint, pool.host or "", pool.helper
            found.setdefault(who, {})[pool.name] = None
    return [Contributor(*who, [*names]) for who, names in sorted(found.items())]
