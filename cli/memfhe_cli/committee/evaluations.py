"""Read what a report takes from the JSON of `evaluate` or `simulate`.

Only the fields named here are read, and all of them are about many patients at once. The file's
probabilities are single patients', and its notes and reasons may quote values. A small
subgroup is about a few patients, so it is dropped as it is read.
"""

import json
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from memfhe.data.patients import FEWEST_PATIENTS
from memfhe.errors import DataError
from memfhe.formats import describe
from memfhe_user.prediction import NO_CIRCUIT

Share = Annotated[float, Field(ge=0, le=1)]
Interval = tuple[float, float]
Count = Annotated[int, BeforeValidator(lambda v: len(v) if isinstance(v, list | dict) else None)]

_MOST_BYTES = 1 << 28
_ADDING_UP = ["events", "observed", "observed_interval", "mean_risk", "brier", "brier_interval"]
_ADDING_UP += ["accuracy", "interval"]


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


class _RiskFigures(_Figures):
    auc: Share | None = None
    auc_interval: Interval | None = None
    brier: float | None = None
    brier_interval: Interval | None = None
    calibration_intercept: float | None = None
    calibration_intercept_interval: Interval | None = None
    calibration_slope: float | None = None
    calibration_slope_interval: Interval | None = None


class Subgroup(_RiskFigures):
    value: str | None
    rows: int
    patients: int
    accuracy: Share | None = None
    interval: Interval | None = None
    events: int | None = None
    observed: Share | None = None
    observed_interval: Interval | None = None
    mean_risk: Share | None = None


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


class Evaluation(_RiskFigures):
    rows: int
    accuracy: Share
    interval: Interval
    balanced_accuracy: Share
    per_class: dict[str, ClassFigures]
    notes: Count = 0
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
    gain: float | None = None
    gain_interval: Interval | None = None
    rows_asked: int | None = None
    curves: dict[str, Curves] = {}
    decision_curve: list[DecisionPoint] = []
    subgroups: dict[str, Annotated[Division, BeforeValidator(lambda v: {"groups": v})]] = {}
    mean_effects: dict[str, Share] = {}
    # Of `simulate`
    party_names: list[str] = []
    party_accuracy: list[Share] = []
    pooled_accuracy: Share | None = None
    sites_gaining: Share | None = None
    recognised: Share | None = None

    @classmethod
    def load(cls, path: Path) -> Self:
        wanted = "what `memfhe evaluate --json` or `memfhe simulate --json` prints"
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES)
        try:
            return cls.model_validate(json.loads(content))
        except ValidationError as error:
            raise DataError(f"{path} is not {wanted} ({describe(error.errors())})") from None
        except (ValueError, RecursionError):
            raise DataError(f"{path} is not JSON; give {wanted} on standard output") from None

    @property
    def simulated(self) -> bool:
        return self.pooled_accuracy is not None

    @property
    def exported(self) -> bool:
        return self.circuit == NO_CIRCUIT

    @property
    def leads_with_risk(self) -> bool:
        return len(self.per_class) <= 2 and self.brier is not None

    @property
    def accuracy_alone(self) -> list[tuple[str, float]]:
        pairs = zip(self.party_names, self.party_accuracy, strict=False)
        return [(f"{name} alone", accuracy) for name, accuracy in pairs]
