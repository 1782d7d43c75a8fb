"""Make labels from each row's probabilities, for an adapted kit or at a threshold."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import NoReturn

import numpy as np

from memfhe.adaptation import Adaptation
from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.names import Release
from memfhe.crypto.scales import MOST_FAVOUR, UNITS
from memfhe.errors import InputError
from memfhe.methods.hiding import Hiding
from memfhe.methods.interface import Method
from memfhe.outcomes.life_table import Earlier
from memfhe.remedies import option
from memfhe.settings.record import Settings
from memfhe_user.events import rare_event
from memfhe_user.options import QueryOptions


@dataclass(frozen=True, eq=False)
class Decision:
    settings: Settings
    hiding: Hiding
    adaptation: Adaptation | None
    threshold: tuple[int, float] | None  # a class, and the probability from which it is the label
    favour: Floats  # without a threshold: what is added to each class's probability
    earlier: Earlier | None  # if the probabilities are by a time before the horizon

    def own(self, rows: Array) -> Floats | None:
        """Return what the kit's own model makes of coded rows."""
        return self.adaptation.own(self.settings, rows) if self.adaptation else None

    def probabilities(self, sums: Integers, held: Collection[int], own: Floats | None) -> Floats:
        """Blend the kit's own probabilities into the federation's. A class that no voter has
        keeps its 0."""
        federated = self.hiding.estimates(sums, held)
        if self.adaptation is None or own is None:
            return self.earlier.probabilities(federated) if self.earlier else federated
        blended = self.adaptation.blend(federated, own, self._shares) * (federated > 0)
        probabilities: Floats = blended / blended.sum(axis=1, keepdims=True)
        return probabilities

    def intervals(
        self, intervals: Floats, sums: Integers, held: Collection[int], own: Floats | None
    ) -> Floats:
        """Return the bounds of `probabilities`, given those of the federation's alone."""
        if self.adaptation is None or own is None:
            return intervals
        federated = self.hiding.estimates(sums, held)
        return self.adaptation.blend_intervals(intervals, federated, own, self._shares)

    def labels(self, probabilities: Floats, held: Collection[int]) -> Integers:
        """Choose each row's label among the classes that a voter has, as the cloud does."""
        merits = probabilities + self.favour
        if self.threshold:
            chosen, least = self.threshold
            merits[:, chosen] = np.where(probabilities[:, chosen] >= least, 2, -1)
        candidates = np.array(sorted(held))
        labels: Integers = candidates[merits[:, candidates].argmax(axis=1)]
        return labels

    def least(self, place: int, other: int) -> float:
        """Return the probability from which on one of two classes is the label."""
        if self.threshold is None:
            return float(1 + self.favour[other] - self.favour[place]) / 2
        chosen, least = self.threshold
        return least if chosen == place else 1 - least

    def offsets(self, own: Floats | None, share: float) -> Integers:
        """Return what to add to each row's two sums, so that the cloud's comparison gives the
        labels that the probabilities would. `share` is the sum of the voters' shares.

        A probability follows from a sum over the row's total. Only in a private federation is that
        total the same for every row. Elsewhere the labels are right for a row with the usual total.
        """
        risk = self.least(1, 0)
        needed = np.array([self.earlier.inverse.probability(1, risk) if self.earlier else risk])
        if self.adaptation and own is not None:
            needed = self.adaptation.needed(risk, own, self._shares)
        sums = (share * self.hiding.sums_at(needed)).clip(-MOST_FAVOUR, MOST_FAVOUR)
        offsets: Integers = -np.rint(sums * UNITS).astype(np.int64)
        return offsets

    @property
    def _shares(self) -> Floats:
        return self.hiding.shares(len(self.settings.classes))


def decide(
    method: Method,
    release: Release | None,
    options: QueryOptions,
    favour: Floats,
    adaptation: Adaptation | None,
    earlier: Earlier | None,
) -> tuple[Decision | None, tuple[str, ...]]:
    """Work out how these options' labels come about, with notes. Shown rows have no `release`."""
    settings, hiding = method.settings, method.hiding
    threshold = _threshold(options, settings)
    plain_labels = release == "labels" and not (threshold or options.favour)
    if plain_labels and (rare := rare_event(method, adaptation)):
        _refuse_rare_event(method, *rare)
    if adaptation is None and threshold is None:
        return None, ()
    if release is None or hiding is None:
        return None, ("the kit's own model is left out, as it goes only with hidden rows",)
    if release == "labels" and threshold and (where := _why_scores_are_needed(method)):
        raise InputError(
            f"{option('threshold')} needs scores {where}; {_way_to_scores(method)}, or choose "
            f"a {option('favour')}, as `memfhe evaluate --sensitivity` does"
        )
    if release == "labels" and len(settings.classes) != 2:
        return None, ("the kit's own model is left out, as with over two classes it needs scores",)
    if adaptation:
        adaptation.check_fits(settings)
    return Decision(settings, hiding, adaptation, threshold, favour, earlier), ()


def _refuse_rare_event(method: Method, name: str, share: float) -> NoReturn:
    if _why_scores_are_needed(method):
        remedy = f"give a {option('favour')}, which `memfhe evaluate --sensitivity` finds"
    else:
        example = f"{name}={max(share, 0.01):.2g}"
        remedy = f"say from which risk on it is the label with {option('threshold')} ({example})"
    raise InputError(
        f"only {share:.1%} of the patients are {name!r}, so labels without risks would miss most "
        f"of them; {remedy}, or {_way_to_scores(method)}"
    )


def _why_scores_are_needed(method: Method) -> str | None:
    """Say what keeps labels alone from meeting a threshold here, if anything does."""
    if len(method.settings.classes) != 2:
        return "where there are more than two classes"
    total_known = method.hiding and method.hiding.has_total
    return None if total_known else "where the parties are not private"


def _way_to_scores(method: Method) -> str:
    if method.release == "scores":
        return f"ask with {option('release', 'scores')}"
    return "have the organiser run `memfhe revise hide-rows --release scores`"


def _threshold(options: QueryOptions, settings: Settings) -> tuple[int, float] | None:
    if not (given := options.threshold):
        return None
    if not isinstance(given, Mapping) or len(given) > 1:
        raise InputError("a threshold is one class with a probability, as in ill=0.2")
    if options.favour:
        raise InputError(f"{option('threshold')} does not go with {option('favour')}")
    ((name, least),) = given.items()
    if not (isinstance(least, Real) and 0 < float(least) < 1):
        raise InputError("a threshold is a probability above 0 and below 1, such as 0.2 for 20 %")
    return settings.classes.index(settings.outcome.named(name)), float(least)
