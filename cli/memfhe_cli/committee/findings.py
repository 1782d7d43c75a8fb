"""Gather a study's files, and the figures that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from memfhe.errors import InputError, MismatchError
from memfhe.study.exported import ExportedModel
from memfhe.study.pooling import Estimate, Pooled, read_validations
from memfhe.study.validation import Validation
from memfhe_cli.committee.evaluations import Evaluation


@dataclass(frozen=True, repr=False)
class Findings:
    model: ExportedModel
    validations: Sequence[Validation]
    evaluations: Sequence[Evaluation]

    @classmethod
    def read(cls, file: Path, validations: Sequence[Path], evaluations: Sequence[Path]) -> Self:
        model = ExportedModel.open(file)
        return cls(model, read_validations(model, validations), _evaluations(model, evaluations))

    @property
    def event(self) -> str | None:
        return self.model.method.event

    @property
    def patients(self) -> dict[str, float]:
        """The model's sums count so many of each class, with noise."""
        pairs = zip(self.model.settings.classes, self.model.sums.counts, strict=True)
        return {name: max(count, 0) for name, count in pairs}

    @cached_property
    def sites(self) -> list[tuple[Validation, Pooled]]:
        return [(own, Pooled.of([own])) for own in self.validations]

    @cached_property
    def total(self) -> Pooled | None:
        return Pooled.of(self.validations) if self.validations else None

    @property
    def silent(self) -> list[str]:
        """These of the model's parties have no validation here."""
        return sorted(self.model.parties.keys() - {own.party for own in self.validations})

    def as_json(self) -> dict[str, object]:
        sites = {
            own.party: _figures(counts) | {"epsilon": own.epsilon, "left_out": own.left_out}
            for own, counts in self.sites
        }
        return {
            "model": self.model.name,
            "epsilon": self.model.epsilon,
            "event": self.event,
            "development": {name: round(count) for name, count in self.patients.items()},
            "contributors": [one._asdict() for one in self.model.method.contributors],
            "sites": sites,
            "total": self.total and _figures(self.total) | {"bands": _bands(self.total)},
            "not_validated": self.silent,
        }


def _evaluations(model: ExportedModel, files: Sequence[Path]) -> list[Evaluation]:
    """An evaluation names only a revision, so its classes tell whether it is another study's."""
    found: list[Evaluation] = []
    for path in files:
        if (own := Evaluation.load(path)) in found:
            raise InputError(f"{files[found.index(own)]} and {path} are one evaluation; give one")
        if own.outcome != (outcome := model.settings.outcome).kind:
            raise MismatchError(
                f"{path} is not an evaluation of this model, which predicts {outcome.title}"
            )
        if odd := own.per_class.keys() - {*model.settings.classes}:
            raise MismatchError(
                f"{path} is not an evaluation of this model, which has no class {min(odd)!r:.60}"
            )
        found.append(own)
    return found


def _figures(counts: Pooled) -> dict[str, object]:
    return {
        "patients": round(counts.patients),
        "events": round(counts.events),
        "expected": counts.expected,
        **_estimate("auc", counts.auc),
        **_estimate("observed_to_expected", counts.ratio),
    }


def _bands(counts: Pooled) -> list[dict[str, object]]:
    return [
        {"low": band.low, "high": band.high, "patients": round(band.patients)}
        | _estimate("observed", band.observed)
        for band in counts.bands
    ]


def _estimate(name: str, estimate: Estimate | None) -> dict[str, object]:
    value, interval = estimate or (None, None)
    return {name: value, f"{name}_interval": interval}
