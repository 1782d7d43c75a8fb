"""Comparing the sites of a private federation, by their noisy sums or by rows that are at hand."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple, Self

import numpy as np

from memfhe.agreement.spellings import together
from memfhe.arrays import Array, Floats
from memfhe.methods.noise import Patients
from memfhe.methods.private.events import reversed_events
from memfhe.methods.private.reversals import reversed_columns
from memfhe.methods.private.sketch import Noise, Pair, Sketch, Sums
from memfhe.methods.private.summary import PrivateSummary
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook

_FALSE_ALARMS = 0.005  # of honest foundings, if the features say nothing of the classes
_SHARES = 2  # the most that the classes' shares add to a score, which is too little to refuse on
_WITNESS = -2  # the score without a site's strongest opponent, at which it alone is blamed


@dataclass(frozen=True, repr=False)
class SiteSums:
    sums: Sums
    sketch: Sketch | None  # some stored summaries have none

    @classmethod
    def of_summary(cls, summary: PrivateSummary) -> Self:
        return cls(summary.sums(), summary.sketch)

    @classmethod
    def of_rows(cls, codebook: Codebook, patients: Patients) -> Self:
        """This has no noise, so neither it nor a note on it may leave whoever has the rows."""
        features, truth, owners, outcome = patients
        cells, weights, targets = outcome.contributions(truth)
        shares = 1 / np.bincount(owners)[owners]
        weighed = targets / outcome.one + weights[:, None] / outcome.outputs
        weighed *= shares[:, None]
        moments = (features.T * weighed.sum(axis=1)) @ features
        table = np.bincount(cells, shares, outcome.cells).astype(float)
        sums = replace(Sums.of(codebook, table, moments, Noise()), counts=weighed.sum(axis=0))
        return cls(sums, Sketch.of(sums, weighed.T @ features))

    def standing_for(self, sketch: Sketch, **known: Floats | Noise) -> Self:
        """Return a site with that sketch, whose other sums are taken to be like this one's, unless
        they are `known`."""
        fields: dict[str, Any] = {"noise": sketch.noise} | known
        return type(self)(replace(self.sums, **fields), sketch)


class Finding(NamedTuple):
    suspects: list[str]  # the sites of which at least one is wrong
    note: str


def compare_sites(codebook: Codebook, sites: Mapping[str, SiteSums]) -> list[Finding]:
    """Find the sites that are plainly wrong, which `sites` has by the names for the notes."""
    columns = reversed_columns(codebook, {name: site.sums for name, site in sites.items()})
    return find_swaps(codebook, sites) + [Finding([name], note) for name, note in columns]


def notes_on(findings: list[Finding], names: Collection[str]) -> list[str]:
    """Return the notes that suspect one of these sites."""
    return [note for suspects, note in findings if {*suspects} & {*names}]


def find_swaps(codebook: Codebook, sites: Mapping[str, SiteSums]) -> list[Finding]:
    """The step between two classes points the same way at every honest site, whatever their shares
    there. The limit for a step that points the other way grows with the number of comparisons."""
    steps: dict[Pair, dict[str, tuple[int, ...]]] = {}
    for name, site in sites.items():
        for step in site.sketch.steps if site.sketch else ():
            steps.setdefault(step.classes, {})[name] = step.sizes
    steps = {pair: found for pair, found in steps.items() if len(found) > 1}
    limit = NormalDist().inv_cdf(_FALSE_ALARMS / max(sum(map(len, steps.values())), 1))
    swaps: list[tuple[float, Finding]] = []
    for pair, sizes in steps.items():
        sums = [sites[name].sums for name in sizes]
        compared = _Steps(
            np.array([*sizes.values()], float),
            np.array([_scaled(own.luck(pair)) for own in sums]),
            np.array([own.counts[[*pair]].clip(1) for own in sums]),
        )
        mix_up = codebook.settings.outcome.mix_up(*pair)
        swaps += _swaps(compared, np.array([*sizes], object), mix_up, limit)
    tables = {name: site.sums for name, site in sites.items()}
    findings = [Finding(*found) for found in reversed_events(codebook, tables)]
    for _, finding in sorted(swaps):  # a swap turns its two classes' steps to others as well
        if not notes_on(findings, finding.suspects):
            findings.append(finding)
    return findings


def _scaled(covariance: Floats) -> Floats:
    deviations = np.sqrt(covariance.diagonal())
    correlations: Floats = covariance / np.outer(deviations, deviations)
    return correlations


class _Steps(NamedTuple):
    """These are the sites' steps between two classes."""

    sizes: Floats  # (sites, features)
    correlations: Floats  # (sites, features, features), of their luck
    counts: Floats  # (sites, 2)

    def score(self, site: int, others: Array) -> float:
        """Return the product of a site's step and the sum of the others', in deviations. Either
        step may be mere luck, so the greater of the two deviations counts. The score falls a little
        more if the class that is common at the others is rare at the site."""
        own, theirs = self.sizes[site], self.sizes[others].sum(axis=0)
        variance = max(
            theirs @ self.correlations[site] @ theirs,
            (self.correlations @ own @ own)[others].sum(),
            theirs @ theirs,
            own @ own * len(others),
            1,
        )
        leans = (self.counts[:, 0] - self.counts[:, 1]) / self.counts.sum(axis=1)
        alike = leans[site] * leans[others].mean()
        return float(own @ theirs / np.sqrt(variance) + _SHARES * alike)


def _swaps(
    steps: _Steps, names: Array, mix_up: str, limit: float
) -> Iterator[tuple[float, Finding]]:
    """Set the most contrary site aside until the rest agree. Those that were set aside are blamed
    if they are the fewer, and if that does not rest on one other site's word."""
    rest, odd, least = np.arange(len(names)), list[int](), 0.0
    while len(rest) > 1:
        score, site = min((steps.score(s, rest[rest != s]), s) for s in rest.tolist())
        if score >= limit:
            break
        rest, odd, least = rest[rest != site], [*odd, site], min(least, score)
    if not odd:
        return
    rest = rest[np.argsort(steps.sizes[rest] @ steps.sizes[odd].sum(axis=0), kind="stable")]
    ours, theirs = [*names[sorted(odd)]], [*names[np.sort(rest)]]
    mend = f"{option('recode')} at the site swaps them back"
    if len(rest) > len(odd) and steps.score(odd[0], rest[1:]) < _WITNESS:
        note = f"{mix_up} at {together(ours)}: what marks one there marks"
        yield least, Finding(ours, f"{note} the other at {together(theirs)}; {mend}")
    else:
        theirs = [*names[np.sort(rest[: len(odd)])]]
        first, second = map(together, sorted([ours, theirs]))
        who = f"{first} disagree with {second}" if odd[1:] else f"{first} and {second} disagree"
        note = f"{who}: {mix_up} on one side"
        yield least, Finding(ours + theirs, f"{note}, and the sums cannot tell on which; {mend}")
