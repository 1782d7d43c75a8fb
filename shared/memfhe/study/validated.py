"""Work out a model's exact figures on a party's patients. They have no noise, so they stay."""

from dataclasses import dataclass, replace

import numpy as np

from memfhe.arrays import Floats
from memfhe.methods.private.method import Private
from memfhe.metrics.censoring import TimeMeasures
from memfhe.metrics.estimates import NumberMeasures
from memfhe.metrics.intervals import CalibrationFigures, RiskFigures
from memfhe.metrics.number_figures import NumberFigures, number_figures
from memfhe.metrics.risk import Measures
from memfhe.metrics.sample import Sample
from memfhe.metrics.time_figures import TimeFigures, time_figures
from memfhe.metrics.uncertainty import Interval
from memfhe.outcomes.quantity import Quantity
from memfhe.outcomes.time_to_event import TimeToEvent
from memfhe.study.leaving import LeftOut


@dataclass(frozen=True)
class AtSite:
    """Every validation says this of its party, whatever the outcome."""

    rows: int
    patients: int
    left_out: LeftOut
    epsilon_spent: float


@dataclass(frozen=True)
class Validated(AtSite):
    """These are a model's exact figures on a party's patients. They have no noise, so keep them.

    Attributes
    ----------
    rows, patients : int
    auc, brier : float
        With `auc_interval` and `brier_interval`, at 95 %. A figure that the rows cannot tell is
        None.
    event, events, expected : str, int and float, or None
        Of two classes: the one whose risk is told, its rows, and the sum of all the rows' risks.
    calibration_intercept, calibration_slope : float or None
        Of that risk, with `calibration_intercept_interval` and `calibration_slope_interval`.
    left_out : {"exactly", "roughly", "no part"}
        How the party's own part was taken out of the model.
    epsilon_spent : float
        The party's total, with this validation.
    """

    auc: float | None
    auc_interval: Interval | None
    brier: float
    brier_interval: Interval | None
    event: str | None = None
    events: int | None = None
    expected: float | None = None
    calibration_intercept: float | None = None
    calibration_intercept_interval: Interval | None = None
    calibration_slope: float | None = None
    calibration_slope_interval: Interval | None = None


@dataclass(frozen=True, kw_only=True)
class ValidatedTime(TimeFigures, AtSite):
    """These are the exact figures of a time to an event, which allow for censoring.

    Attributes
    ----------
    rows, patients, left_out, epsilon_spent
        As in `Validated`.
    event, time, unit : str, float and str
        The risks are of that class, by that horizon.
    events, censored, followed : int
        The rows with the event by then, those censored before, and those followed without it.
    observed, mean_risk : float
        Kaplan and Meier's risk, with `observed_interval`, and the one that the model expected.
    auc, brier, c_index : float or None
        With `auc_interval`, `brier_interval` and `c_index_interval`, at 95 %.
    reason : str or None
        Why a figure is None, if one is.
    """

    event: str
    unit: str
    reason: str | None


@dataclass(frozen=True, kw_only=True)
class ValidatedNumber(NumberFigures, AtSite):
    """These are the exact figures of a number.

    Attributes
    ----------
    rows, patients, left_out, epsilon_spent
        As in `Validated`.
    estimate_of, unit : str
    r2, mae, rmse : float
        R², and the mean absolute error, with `r2_interval` and `mae_interval` at 95 %, and the
        root of the mean squared error.
    observed, mean_estimate, bias : float
        The two means, and the second less the first, with `observed_interval` and `bias_interval`.
    reason : str or None
        Why R² is None, if it is.
    """

    estimate_of: str
    unit: str
    reason: str | None


AnyValidated = Validated | ValidatedTime | ValidatedNumber


def validated(site: AtSite, method: Private, answers: Floats, sample: Sample) -> AnyValidated:
    """Measure answers of shape (rows, answers), against the truth as the outcome has read it."""
    if isinstance(outcome := method.outcome, TimeToEvent):
        return _of_time(site, outcome, answers[:, outcome.place], sample)
    if isinstance(outcome, Quantity):
        return _of_number(site, outcome, answers[:, 0], sample)
    return _of_classes(site, method, answers, sample)


def _of_classes(site: AtSite, method: Private, answers: Floats, sample: Sample) -> Validated:
    classes = method.settings.classes
    sample = replace(sample, truth=np.array(classes, object)[sample.truth])
    measures = Measures(sample.truth, method.outcome.by_name(answers, range(len(classes))))
    figures = vars(site) | vars(RiskFigures.of(measures, sample))
    if (event := method.event) is None:
        return Validated(**figures)
    own = measures.of(event)
    figures |= {"events": int(own.actual.sum()), "expected": float(own.chances.sum())}
    return Validated(**figures, **vars(CalibrationFigures.of(own, sample)), event=event)


def _of_time(site: AtSite, outcome: TimeToEvent, risks: Floats, sample: Sample) -> ValidatedTime:
    follow_up, reason = outcome.follow_up, None
    found = time_figures(TimeMeasures(sample.truth, risks, follow_up.horizon), sample)
    if found.observed is None:
        reason = (
            f"nobody here was followed to the horizon of {follow_up.words()}, as the longest time "
            f"is {sample.truth['time'].max():g}, so the risk by then cannot be measured"
        )
    elif found.auc is None:
        reason = (
            f"{'everybody whose state is known' if found.events else 'nobody'} here had the event "
            f"within {follow_up.words()}, so there are no two groups to tell apart"
        )
    elif found.c_index is None:
        reason = "no event here is known to have come before another patient's"
    return ValidatedTime(
        **vars(site), **vars(found), event=follow_up.event, unit=follow_up.unit, reason=reason
    )


def _of_number(site: AtSite, outcome: Quantity, told: Floats, sample: Sample) -> ValidatedNumber:
    number = outcome.measurement
    found = number_figures(NumberMeasures(sample.truth, told), sample)
    reason = None if found.r2 is not None else f"{number.name!r} is the same in every row here"
    return ValidatedNumber(
        **vars(site), **vars(found), estimate_of=number.name, unit=number.unit, reason=reason
    )
