"""Read what a report takes from the JSON of `evaluate` or `simulate`.

Only the fields named here are read, and all of them are about many patients at once. The file's
probabilities are single patients', and its notes and reasons may quote values. A small
subgroup is about a few patients, so it is dropped as it is read.
"""

import json
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from memfhe.data.patients import FEWEST_PATIENTS
from memfhe.errors import DataError
from memfhe.formats import describe
from memfhe.outcomes.time_to_event import ON_COMPETING_RISKS
from memfhe_cli.committee.axes import Axis, even_axis
from memfhe_user.prediction import NO_CIRCUIT

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(gt=-1e100, lt=1e100)]
Interval = tuple[float, float]
Count = Annotated[int, BeforeValidator(lambda v: len(v) if isinstance(v, list | dict) else None)]

_MOST_BYTES = 1 << 28
_ADDING_UP = ["events", "observed", "observed_interval", "mean_risk", "brier", "brier_interval"]
_ADDING_UP += ["accuracy", "interval", "censored", "mean_estimate", "mae", "mae_interval"]
_ADDING_UP += ["bias", "bias_interval", "r2", "r2_interval"]
_NEEDED = {
    "classes": ["accuracy", "interval", "balanced_accuracy", "per_class"],
    "time": ["time"],
    "number": ["mae"],
}


def _unusual(notes: object) -> object:
    """Every evaluation of a time has the note on competing risks, which the page gives itself."""
    return [n for n in notes if n != ON_COMPETING_RISKS] if isinstance(notes, list) else notes


class _Figures(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class ClassFigures(_Figures):
    rows: int
    recall: Share | None = None
    federation: Share | None = None  # a simulation's name for it


class Curves(_Figures):
    roc: list[tuple[Share, Share]]
    calibration: list[tuple[Share, Share]]


class DecisionPoint(_Figures):
    threshold: float = Field(gt=0, lt=1)
    net_benefit: float
    net_benefit_all: float


class _Measures(_Figures):
    """The whole and its subgroups have those of these that suit their outcome."""

    accuracy: Share | None = None
    interval: Interval | None = None
    auc: Share | None = None
    auc_interval: Interval | None = None
    brier: float | None = None
    brier_interval: Interval | None = None
    calibration_intercept: float | None = None
    calibration_intercept_interval: Interval | None = None
    calibration_slope: float | None = None
    calibration_slope_interval: Interval | None = None
    events: int | None = None
    observed: float | None = None  # a risk, or a number's mean
    observed_interval: Interval | None = None
    mean_risk: Share | None = None
    # Of a time
    censored: int | None = None
    c_index: Share | None = None
    c_index_interval: Interval | None = None
    # Of a number
    r2: float | None = None
    r2_interval: Interval | None = None
    mae: float | None = None
    mae_interval: Interval | None = None
    mean_estimate: float | None = None
    bias: float | None = None
    bias_interval: Interval | None = None


class Subgroup(_Measures):
    value: str | None
    rows: int
    patients: int


class Division(_Figures):
    """These are the subgroups of one column that have enough patients to be passed on."""

    groups: list[Subgroup]
    left_out: int = 0
    masked: bool = False  # the smallest that is shown lacks the figures that add up to the whole's

    @model_validator(mode="after")
    def _hide_the_few(self) -> Self:
        """Drop the small groups. If they are few even together, the whole less the other groups
        would give their figures away, so one of those loses its own."""
        few = [group.patients for group in self.groups if group.patients < FEWEST_PATIENTS]
        self.groups = [group for group in self.groups if group.patients >= FEWEST_PATIENTS]
        self.left_out = len(few)
        self.masked = bool(self.groups) and 0 < sum(few) < FEWEST_PATIENTS
        if self.masked:
            smallest = min(self.groups, key=lambda group: group.patients)
            for name in _ADDING_UP:
                setattr(smallest, name, None)
        return self


class Evaluation(_Measures):
    rows: int
    outcome: Literal["classes", "time", "number"] = "classes"
    balanced_accuracy: Share | None = None
    per_class: dict[str, ClassFigures] = {}
    time: float | None = Field(None, validation_alias=AliasChoices("time", "horizon"))
    unit: str = ""
    calibration: list[tuple[Amount, Amount]] = []  # of a time or a number
    notes: Annotated[Count, BeforeValidator(_unusual)] = 0
    incomplete_rows: Count = 0
    withheld: Count = 0
    hidden: bool | None = None
    circuit: str = ""
    epsilon: float | None = None
    # Of `evaluate`
    patients: int | None = None
    date: str | None = None
    fingerprint: str | None = None
    alone: str | None = None
    parties: list[str] = []
    adapted: bool | None = None
    favour: dict[str, float] = {}
    threshold: dict[str, Share] = {}
    positive_class: str | None = None
    sensitivity: Share | None = None
    specificity: Share | None = None
    ppv: Share | None = None
    npv: Share | None = None
    net_benefit: float | None = None
    net_benefit_all: float | None = None
    alone_accuracy: Share | None = None
    alone_brier: float | None = None
    alone_mae: float | None = None
    gain: float | None = None
    gain_interval: Interval | None = None
    rows_asked: int | None = None
    curves: dict[str, Curves] = {}
    decision_curve: list[DecisionPoint] = []
    subgroups: dict[str, Annotated[Division, BeforeValidator(lambda v: {"groups": v})]] = {}
    mean_effects: dict[str, Annotated[float, Field(ge=0)]] = {}
    # Of `simulate`
    party_names: list[str] = []
    party_accuracy: list[Share] = []
    pooled_accuracy: Share | None = None
    pooled_auc: Share | None = None
    pooled_r2: float | None = None
    sites_gaining: Share | None = None
    recognised: Share | None = None

    @model_validator(mode="after")
    def _check_outcome(self) -> Self:
        given = {name for name in self.model_fields_set if getattr(self, name) is not None}
        if missing := [name for name in _NEEDED[self.outcome] if name not in given]:
            raise ValueError(f"{missing[0]}: Field required")
        return self

    @classmethod
    def load(cls, path: Path) -> Self:
        wanted = "what `memfhe evaluate --json` or `memfhe simulate --json` prints"
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES)
        try:
            found = cls.model_validate(json.loads(content))
        except ValidationError as error:
            raise DataError(f"{path} is not {wanted} ({describe(error.errors())})") from None
        except (ValueError, RecursionError):
            raise DataError(f"{path} is not JSON; give {wanted} on standard output") from None
        if found.outcome != "classes" and (found.patients or found.rows) < FEWEST_PATIENTS:
            raise DataError(
                f"{path} is of fewer than {FEWEST_PATIENTS} patients, so its figures could give "
                "their times or numbers away; evaluate more of them"
            )
        return found

    @property
    def simulated(self) -> bool:
        return self.pooled_accuracy is not None or bool(self.party_names)

    @property
    def exported(self) -> bool:
        return self.circuit == NO_CIRCUIT

    @property
    def leads_with_risk(self) -> bool:
        return len(self.per_class) <= 2 and self.brier is not None

    @property
    def on_competing_risks(self) -> str | None:
        return f"{ON_COMPETING_RISKS.capitalize()}." if self.outcome == "time" else None

    @property
    def calibration_axis(self) -> Axis:
        """Both ways, this spans the points with some room. One of risks starts at 0."""
        values = [value for point in self.calibration for value in point]
        low, high = min(values), max(values)
        room = max((high - low) / 10, abs(high) / 100, 1e-9)
        if self.outcome == "time":
            return even_axis(0, min(max(high + room, 0.01), 1))
        return even_axis(low - room, high + room)

    @property
    def accuracy_alone(self) -> list[tuple[str, float]]:
        pairs = zip(self.party_names, self.party_accuracy, strict=False)
        return [(f"{name} alone", accuracy) for name, accuracy in pairs]
