"""Pick the bands by which a model's sites count, and read the files that they have sent."""

from collections.abc import Iterable
from pathlib import Path

from memfhe.arrays import Integers
from memfhe.errors import FormatError, InputError, MismatchError
from memfhe.methods.private.method import Private
from memfhe.outcomes.quantity import Quantity
from memfhe.outcomes.time_to_event import TimeToEvent
from memfhe.study.counting.classes import RiskBands
from memfhe.study.counting.interface import Bands
from memfhe.study.counting.quantity import EstimateBands
from memfhe.study.counting.time_to_event import TimeBands
from memfhe.study.exported import ExportedModel
from memfhe.study.validation import Validation


def bands_of(method: Private, weights: Integers) -> Bands:
    """The `weights` are the sum of all the parties'."""
    if isinstance(outcome := method.outcome, Quantity):
        return EstimateBands(outcome, method.hiding, weights)
    return TimeBands(outcome, method) if isinstance(outcome, TimeToEvent) else RiskBands(method)


def read_validations(model: ExportedModel, files: Iterable[Path]) -> list[Validation]:
    """Load one validation of this model for each site, in the order of their names."""
    found: dict[str, tuple[Path, Validation]] = {}
    for path in files:
        if (own := Validation.load(path)).model != model.checksum:
            raise MismatchError(
                f"{path} is a validation of the model {own.model[:16]}, and this is {model.name}"
            )
        if not bands_of(model.method, model.whole_weights).fits(own):
            raise FormatError(f"{path} is damaged: its counts or its bands are not the model's")
        if own.party in found:
            raise InputError(
                f"{found[own.party][0]} and {path} are both from {own.party}, whose patients "
                "would count twice; give one"
            )
        found[own.party] = path, own
    return [found[name][1] for name in sorted(found)]
