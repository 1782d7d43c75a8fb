"""These records hold what a simulation finds for a time to an event, or for a number."""

from dataclasses import dataclass, field
from statistics import fmean

from memfhe.arrays import Integers
from memfhe.methods.kinds import Kind
from memfhe.metrics.uncertainty import Gain
from memfhe.settings.codebook.record import Codebook
from memfhe_party.simulation.outcomes.judges import OutcomeFigures
from memfhe_party.simulation.results import Audit, LinedUp


@dataclass(frozen=True)
class OwnAnswers:
    """One site's test rows get answers that are this good. A time's are weighed by the site's own
    censoring, so it has no Brier score and no gain if its follow-up ends before the horizon."""

    rows: int
    regression: OutcomeFigures  # its own
    federation: OutcomeFigures
    gain: Gain | None  # of the second over the first, in the Brier score or mean squared error


@dataclass(frozen=True)
class LoneSite:
    """A site's own regression is tried on all the test rows."""

    training_rows: int
    alone: OutcomeFigures
    own: OwnAnswers | None  # if the site is real, and has test rows


@dataclass(frozen=True)
class OutcomeSimulation(LinedUp):
    """This is what `simulate` gives for a time to an event, or for a number.

    A time's figures are `auc` and `brier` at the horizon, `c_index`, `mean_risk`, and Kaplan and
    Meier's risk as `observed`. All allow for censoring. A number's are `r2`, `mae`, `rmse`,
    `mean_estimate` and the `observed` mean. Most have an interval, such as `auc_interval`.

    Attributes
    ----------
    auc, brier, c_index, r2, mae : float or None
        Means over the draws of the noise, as `mean` gives for any figure. Those of the other
        outcome are None.
    federation, exact, pooled
        The figures of the median draw, of the federation without noise, and of a ridge regression
        on everyone's rows whose penalty is chosen by them.
    draws, epsilon, kind
        The figures of each draw, its ε, and the kind of federation.
    calibration : list of pairs
        The median draw's mean answer in each bin of rows, and what was observed there.
    parties : dict
        Each site's own regression `alone`, and for a real site on its `own` rows.
    notes : tuple of str
        Show them, since they say if a figure is too good.
    codebook, rows, folds
        The codebook that was tried, how many rows were tested, and their numbers in each fold.
    serving, serving_parties, contributors, audit
        As in a `Simulation`. The audit's share `without_privacy` is that of exact sums.
    encrypted_rows, agreement
        The rows under real encryption, and the share of them that got the clear rule's sums.
    """

    federation: OutcomeFigures
    exact: OutcomeFigures
    pooled: OutcomeFigures
    draws: tuple[OutcomeFigures, ...] = field(repr=False)
    epsilon: float
    calibration: list[tuple[float, float]] = field(repr=False)
    parties: dict[str, LoneSite] = field(repr=False)
    notes: tuple[str, ...]
    codebook: Codebook = field(repr=False)
    rows: int
    folds: tuple[Integers, ...] = field(repr=False, compare=False)
    agreement: float | None = field(repr=False)
    encrypted_rows: int = field(repr=False)
    audit: Audit | None = field(repr=False)
    serving_parties: tuple[str, ...] = field(repr=False)
    kind: Kind

    def mean(self, figure: str) -> float | None:
        """Return a figure's mean over the draws, or None if they have no such figure."""
        values = [vars(draw).get(figure) for draw in self.draws]
        return fmean(known) if (known := [v for v in values if v is not None]) else None

    @property
    def auc(self) -> float | None:
        return self.mean("auc")

    @property
    def brier(self) -> float | None:
        return self.mean("brier")

    @property
    def c_index(self) -> float | None:
        return self.mean("c_index")

    @property
    def r2(self) -> float | None:
        return self.mean("r2")

    @property
    def mae(self) -> float | None:
        return self.mean("mae")

    @property
    def sites_gaining(self) -> float | None:
        """Of the real sites that can tell, this share does better than by their own regression."""
        gains = [p.own.gain.value > 0 for p in self.parties.values() if p.own and p.own.gain]
        return fmean(gains) if gains else None
