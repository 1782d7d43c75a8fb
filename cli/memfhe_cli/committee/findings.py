"""Gather a study's files, and the figures that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from memfhe.errors import InputError, MismatchError
from memfhe.study.counting.interface import Bands, Estimate, Pooled
from memfhe.study.counting.registry import bands_of, read_validations
from memfhe.study.exported import ExportedModel
from memfhe.study.validation import Validation
from memfhe_cli.committee.axes import Axis
from memfhe_cli.committee.evaluations import Evaluation
from memfhe_cli.committee.topics import Topic, topic_of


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

    @cached_property
    def topic(self) -> Topic:
        return topic_of(self.model)

    @cached_property
    def _bands(self) -> Bands:
        return bands_of(self.model.method, self.model.whole_weights)

    @cached_property
    def sites(self) -> list[tuple[Validation, Pooled]]:
        return [(own, self._bands.pooled([own])) for own in self.validations]

    @cached_property
    def total(self) -> Pooled | None:
        return self._bands.pooled(self.validations) if self.validations else None

    @property
    def forest_axes(self) -> list[Axis]:
        """Each column of the forest plot has room for every site's figure, and the total's."""
        found = [counts.figures for _, counts in self.sites] + [
            self.total.figures if self.total else {}
        ]
        return [
            tree.axis(own.value for figures in found if (own := figures.get(tree.name)))
            for tree in self.topic.trees
        ]

    @property
    def has_untold(self) -> bool:
        """This says whether some site's counts are too few for a figure of that plot."""
        names = [tree.name for tree in self.topic.trees]
        return not all(counts.figures[name] for _, counts in self.sites for name in names)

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
            **self.topic.fields,
            "patients": round(self.topic.patients),
            "development": {name: round(count) for name, count in self.topic.groups.items()},
            "contributors": [one._asdict() for one in self.model.method.contributors],
            "sites": sites,
            "total": self.total and _figures(self.total) | {"bands": _figures_by_band(self.total)},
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
    return {"patients": round(counts.patients), **counts.amounts, **_estimates(counts.figures)}


def _figures_by_band(counts: Pooled) -> list[dict[str, object]]:
    bands = (band._asdict() for band in counts.bands)
    return [
        band | {"patients": round(band["patients"])} | _estimates({"observed": band["observed"]})
        for band in bands
    ]


def _estimates(figures: Mapping[str, Estimate | None]) -> dict[str, object]:
    found: dict[str, object] = {}
    for name, estimate in figures.items():
        found[name], found[f"{name}_interval"] = estimate or (None, None)
    return found
