"""These records hold what a simulation finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from memfhe.methods.kinds import Kind
from memfhe.metrics.assessment import Assessment
from memfhe.metrics.risk import Risk
from memfhe.metrics.uncertainty import Gain
from memfhe.settings.membership import MappingKind


@dataclass(frozen=True)
class OwnRisks:
    """One site's risks for its test rows are this good."""

    regression: Risk  # its own logistic regression's
    federation: Risk
    adapted: Risk
    gain: Gain  # in the Brier score, of the adapted risks over the regression's


@dataclass(frozen=True)
class OwnRows:
    """This is how the test rows of one site fare."""

    alone: Assessment
    forest: Assessment | None
    federation: Assessment
    gain: Gain  # in accuracy, of the federation over the party alone
    commonest: Assessment  # of always giving the site's commonest class
    beyond_commonest: Gain  # of the federation over that
    risks: OwnRisks | None  # if rows can be hidden

    @property
    def verdict(self) -> str:
        """This judges the accuracy."""
        if self.gain.interval[0] > 0 >= self.beyond_commonest.interval[0]:
            return "no clear gain over always giving the commonest class"
        return self.gain.verdict


@dataclass(frozen=True)
class SimulatedParty:
    """A party is tried by itself on all the test rows, with its own model and a random forest."""

    training_rows: int
    alone: Assessment
    forest: Assessment | None
    own: OwnRows | None  # if the party is a real site, and has test rows


@dataclass(frozen=True)
class Figures:
    accuracy: float
    auc: float | None
    brier: float


@dataclass(frozen=True)
class Event:
    """The event is the one of two classes whose risk a federation tells."""

    name: str
    share: float  # of the test rows
    threshold: float  # the risk from which a row got it as its label
    calibration_intercept: float | None
    calibration_slope: float | None

    @property
    def flat_brier(self) -> float:
        """This is the Brier score of giving every row the class's share as its risk."""
        return self.share * (1 - self.share)


@dataclass(frozen=True)
class Price:
    """This is what the noise of a private federation costs."""

    epsilon: float
    draws: tuple[Figures, ...]
    exact: Assessment  # the federation without privacy: on hidden rows, if they can be hidden
    exact_figures: Figures | None  # if they can


@dataclass(frozen=True)
class Audit:
    """A cheating member picks out these shares of a party's patients, at 1 % false alarms."""

    candidates: int
    without_privacy: float
    with_privacy: float
    epsilon: float


class LinedUp:
    """Of all the sites, which are a result's `parties`, only some may serve."""

    parties: Mapping[str, object]
    serving_parties: tuple[str, ...]

    @property
    def serving(self) -> int | None:
        return len(self.serving_parties) or None

    @property
    def contributors(self) -> int:
        return len(self.parties.keys() - self.serving_parties) if self.serving else 0


@dataclass(frozen=True)
class Simulation(LinedUp):
    """This is what `simulate` gives for classes.

    Attributes
    ----------
    kind : str
        That of `federation`.
    federation, pooled, pooled_forest, shown : Assessment
        The federation, its model without noise on everyone's rows, a random forest on those, and
        beside another kind the shown one. Each has `accuracy`, `interval`, `balanced_accuracy`,
        `recall` and `confusion`. Large data gets no forest.
    parties : dict
        Each one `alone`, with a `forest`, and for a real site on its `own` rows.
    notes : tuple of str
        Show them, since they say if a figure is too good.
    auc, brier : float or None
        Of hidden rows' probabilities. For the private kind they are means over the draws of the
        noise, and `federation` is the median draw.
    event : optional
        With two classes and probabilities: the `name` and `share` of the one whose risk is told,
        the `threshold` that made the labels, and the risks' `calibration_intercept` and
        `calibration_slope`.
    price, audit : optional
        For the private kind, the `draws`, and as `exact` the hidden kind. With `audit`, the share
        of patients who are picked out `with_privacy` and `without_privacy`.
    serving, serving_parties, contributors
        With `serving`: how many sites are parties, their names from the host on, and how many
        contribute. `parties` has all the sites, and in the other kinds every site is a party.
    repeated_rows, accuracy_without_repeats
        The test rows that equal a training row, and the accuracy on the others.
    encrypted_rows, agreement
        The rows under real encryption, and the share of them that got the clear rule's label.
    mapping, clipped_rows, train_seconds, predict_seconds, model_bytes
        The mapping, the rows decided by a tie at an end of the score range, and the costs.
    """

    federation: Assessment
    pooled: Assessment
    pooled_forest: Assessment | None
    parties: dict[str, SimulatedParty] = field(repr=False)
    mapping: MappingKind
    notes: tuple[str, ...]
    agreement: float | None = field(repr=False)
    encrypted_rows: int = field(repr=False)
    clipped_rows: int = field(repr=False)
    train_seconds: float = field(repr=False)
    predict_seconds: float = field(repr=False)
    model_bytes: int = field(repr=False)
    shown: Assessment | None = field(default=None, repr=False)
    auc: float | None = field(default=None, repr=False)
    brier: float | None = field(default=None, repr=False)
    repeated_rows: int = field(default=0, repr=False)
    accuracy_without_repeats: float | None = field(default=None, repr=False)
    price: Price | None = field(default=None, repr=False)
    audit: Audit | None = field(default=None, repr=False)
    kind: Kind = "shown"
    event: Event | None = field(default=None, repr=False)
    serving_parties: tuple[str, ...] = field(default=(), repr=False)

    @property
    def sites_gaining(self) -> float | None:
        """At this share of the real sites, the adapted Brier score beats their own regression's."""
        gains = [p.own.risks.gain.value > 0 for p in self.parties.values() if p.own and p.own.risks]
        return sum(gains) / len(gains) if gains else None
