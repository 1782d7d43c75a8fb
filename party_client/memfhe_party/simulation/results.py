"""What a simulation finds."""

from dataclasses import dataclass, field

from memfhe.metrics.assessment import Assessment
from memfhe.metrics.risk import Risk
from memfhe.metrics.uncertainty import Gain
from memfhe.settings.membership import MappingKind


@dataclass(frozen=True)
class OwnRisks:
    """One site's risks for its test rows."""

    regression: Risk  # its own logistic regression's
    federation: Risk
    adapted: Risk
    gain: Gain  # in the Brier score, of the adapted risks over the regression's


@dataclass(frozen=True)
class OwnRows:
    """How the test rows of one site fare."""

    alone: Assessment
    forest: Assessment | None
    federation: Assessment
    gain: Gain  # in accuracy, of the federation over the party alone
    commonest: Assessment  # of always giving the site's commonest class
    beyond_commonest: Gain  # of the federation over that
    risks: OwnRisks | None  # if rows can be hidden

    @property
    def verdict(self) -> str:
        """On the accuracy."""
        if self.gain.interval[0] > 0 >= self.beyond_commonest.interval[0]:
            return "no clear gain over always giving the commonest class"
        return self.gain.verdict


@dataclass(frozen=True)
class SimulatedParty:
    """A party by itself, with its own model and with a random forest, on all the test rows."""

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
class Price:
    """What the noise of a private federation costs."""

    epsilon: float
    draws: tuple[Figures, ...]
    exact: Assessment  # the federation without privacy: on hidden rows, if they can be hidden
    exact_figures: Figures | None  # if they can


@dataclass(frozen=True)
class Audit:
    """The share of a party's patients that a cheating member picks out, at 1 % false alarms."""

    candidates: int
    without_privacy: float
    with_privacy: float | None  # None without OpenDP
    epsilon: float | None


@dataclass(frozen=True)
class Simulation:
    """The forests are None where the data is too large for them to be quick. Show the `notes`."""

    federation: Assessment
    pooled: Assessment  # the same model, trained on everyone's rows
    pooled_forest: Assessment | None
    parties: dict[str, SimulatedParty] = field(repr=False)
    mapping: MappingKind
    notes: tuple[str, ...]
    agreement: float | None = field(repr=False)  # of real encryption with the clear rule
    encrypted_rows: int = field(repr=False)
    clipped_rows: int = field(repr=False)  # decided by a tie at an end of the score range
    train_seconds: float = field(repr=False)
    predict_seconds: float = field(repr=False)
    model_bytes: int = field(repr=False)
    # With `hide_rows`: the autoencoders on shown rows, and how good the probabilities are.
    shown: Assessment | None = field(default=None, repr=False)
    auc: float | None = field(default=None, repr=False)
    brier: float | None = field(default=None, repr=False)
    # Test rows that equal a training row, and the federation's accuracy on the others, if any.
    repeated_rows: int = field(default=0, repr=False)
    accuracy_without_repeats: float | None = field(default=None, repr=False)
    # With `private`, `federation` is the median draw, and `auc` and `brier` are means over all.
    price: Price | None = field(default=None, repr=False)
    audit: Audit | None = field(default=None, repr=False)

    @property
    def sites_gaining(self) -> float | None:
        """The share of real sites whose adapted Brier score beats their own regression's."""
        gains = [p.own.risks.gain.value > 0 for p in self.parties.values() if p.own and p.own.risks]
        return sum(gains) / len(gains) if gains else None
