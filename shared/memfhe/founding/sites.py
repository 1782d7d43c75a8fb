"""What a federation is founded on: rows or summaries, each from one site."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from memfhe import data
from memfhe.agreement.sites import (
    against_federation,
    between_sites,
    moments_of,
    refuse_disagreements,
)
from memfhe.arrays import Frame
from memfhe.data import Dataset
from memfhe.data.coding import embedded
from memfhe.data.embedding.pin import difference
from memfhe.data.options import Schema
from memfhe.errors import DataError, InputError
from memfhe.formats import format_of
from memfhe.methods.linear.hiding import Hiding
from memfhe.methods.linear.lifted import summary_of
from memfhe.methods.private.summary import PrivateSummary
from memfhe.protocol.members.federation import Federation, JoinRequest
from memfhe.remedies import option
from memfhe.settings.glossary import Glossary
from memfhe.summaries.merging import merge_summaries
from memfhe.summaries.summary import Summary, is_summary

Sample = Dataset | Frame | str | PathLike[str]


@dataclass(frozen=True)
class Sites:
    """No sample is read until it is needed, and then only once."""

    samples: Sequence[Sample] = ()
    read: Callable[[Any], Dataset] | None = None  # for a data frame, or a file that is no summary
    strict: bool = True  # whether a disagreement is an error
    known: Mapping[str, Summary] = field(default_factory=dict)  # more sites, as from join requests
    schema: Schema = field(default_factory=Schema)  # with the encoder that `read` applies, if any
    hides: bool = False  # an encoder's vectors then need their noisy moments

    @cached_property
    def by_name(self) -> dict[str, Summary]:
        """A name that comes again gets a number."""
        sites, seen = {}, Counter[str]()
        for number, sample in enumerate(self.samples, 1):
            name = str(sample) if isinstance(sample, str | PathLike) else f"sample {number}"
            seen[name] += 1
            sites[f"{name} ({seen[name]})" if seen[name] > 1 else name] = self._summary(sample)
        return sites | dict(self.known)

    @cached_property
    def merged(self) -> Summary:
        if not self.by_name:
            raise InputError(
                f"{option('like')} is needed: a sample of the data, or each party's summary"
            )
        sites = {name: site for name, site in self.by_name.items() if name not in self.repeated}
        return merge_summaries([*sites.values()], [*sites])

    @cached_property
    def repeated(self) -> dict[str, str]:
        """The sites that only repeat another's rows, or all the others' together, and whose.

        Of two alike, one with class statistics stays.
        """
        kept, found = dict[str, Summary](), {}
        for name, site in sorted(self.by_name.items(), key=lambda s: not s[1].class_statistics):
            if same := [other for other in kept if _same_rows(site, kept[other])]:
                found[name] = same[0]
            else:
                kept[name] = site
        if len(kept) > 2:
            whole = kept.pop(name := max(kept, key=lambda name: kept[name].count))
            parts = [*kept.values()]
            adds_up = whole.count == sum(part.count for part in parts)
            if adds_up and _same_rows(whole, merge_summaries(parts, [*kept])):
                found |= dict.fromkeys(kept, name) if whole.class_statistics else {name: "the rest"}
        return found

    @property
    def notes(self) -> list[str]:
        pairs = self.repeated.items()
        return [f"the rows of {name} are in {other} too, and count once" for name, other in pairs]

    @property
    def has_summaries(self) -> bool:
        return bool(self.known) or any(map(is_summary, self.samples))

    def compare(self, glossary: Glossary | None = None) -> list[str]:
        """The disagreements between the sites."""
        return self._allowed(between_sites(self.by_name, glossary, self.merged))

    def compare_with(self, federation: Federation) -> list[str]:
        """Those of each site with a federation that it comes to."""
        hiding = federation.hiding if isinstance(federation.hiding, Hiding) else None
        for name, site in self.by_name.items():
            if odd := difference(site.encoder, federation.settings.encoder):
                raise DataError(f"{name} and the federation differ in {odd}")
        sites, rules = self.by_name.items(), (federation.settings, hiding)
        return self._allowed([note for site in sites for note in against_federation(*site, *rules)])

    def _allowed(self, disagreements: list[str]) -> list[str]:
        refuse_disagreements(disagreements if self.strict else [])
        return disagreements

    def _summary(self, sample: Sample) -> Summary:
        if is_summary(sample):
            return _load_summary(Path(cast(str, sample)))
        rows = sample if isinstance(sample, Dataset) else (self.read or data.read_dataset)(sample)
        if (rows := embedded(rows, self.schema, keeps=True)).encoder and self.hides:
            return summary_of(rows)
        return Summary.of(rows, class_statistics=True, noise=None)


def _same_rows(one: Summary, other: Summary) -> bool:
    if len({(s.count, frozenset(s.features), frozenset(s.classes)) for s in (one, other)}) > 1:
        return False
    if one.noisy or other.noisy or difference(one.encoder, other.encoder):
        return one == other  # whose means say nothing
    ours, theirs = (np.array(moments_of([site], one.features)) for site in (one, other))
    return one.categories == other.categories and np.allclose(ours, theirs, 1e-9, 1e-12)


def _load_summary(path: Path) -> Summary:
    request = JoinRequest.load(path) if format_of(path) == JoinRequest.FORMAT else None
    if format_of(path) == PrivateSummary.FORMAT or (request and request.private_summary):
        raise InputError(f"{path} is a private summary, which only a private federation can use")
    if (summary := request.summary if request else Summary.load(path)) is None:
        raise InputError(f"{path} is a join request without a summary")
    return summary
