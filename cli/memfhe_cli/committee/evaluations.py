"""Read what a report takes from the JSON of `evaluate` or `simulate`.

Only the fields named here are read, and all of them are about many patients at once. The file's
probabilities are single patients', and its notes and reasons may quote values.
"""

import json
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from memfhe.errors import DataError
from memfhe.formats import describe

Share = Annotated[float, Field(ge=0, le=1)]
Interval = tuple[float, float]
Count = Annotated[int, BeforeValidator(lambda v: len(v) if isinstance(v, list | dict) else None)]

_MOST_BYTES = 1 << 28


class _Figures(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class ClassFigures(_Figures):
    rows: int
    recall: Share | None = None
    federation: Share | None = None  # a simulation's name for it


class Curves(_Figures):
    roc: list[tuple[Share, Share]]
    calibration: list[tuple[Share, Share]]


class Evaluation(_Figures):
    rows: int
    accuracy: Share
    interval: Interval
    balanced_accuracy: Share
    per_class: dict[str, ClassFigures]
    notes: Count = 0
    incomplete_rows: Count = 0
    withheld: Count = 0
    hidden: bool | None = None
    epsilon: float | None = None
    auc: Share | None = None
    brier: float | None = None
    # Of `evaluate`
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
    calibration_intercept: float | None = None
    calibration_slope: float | None = None
    alone_accuracy: Share | None = None
    gain: float | None = None
    gain_interval: Interval | None = None
    rows_asked: int | None = None
    curves: dict[str, Curves] = {}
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
    def leads_with_risk(self) -> bool:
        return len(self.per_class) <= 2 and self.brier is not None

    @property
    def accuracy_alone(self) -> list[tuple[str, float]]:
        pairs = zip(self.party_names, self.party_accuracy, strict=False)
        return [(f"{name} alone", accuracy) for name, accuracy in pairs]
