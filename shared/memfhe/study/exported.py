"""An exported model is all that is needed to work out a private federation's risks.

Its numbers are those of the federation file, and the sum of the parties' weights. All follow from
noisy sums, so it is as private as the federation. docs/model-file.md describes it.
"""

import hashlib
from collections.abc import Mapping
from datetime import UTC, date, datetime
from functools import cached_property, lru_cache
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import PositiveFloat, PositiveInt, model_validator

from memfhe.arrays import Floats, Integers
from memfhe.crypto.scales import WEIGHT_SCALE
from memfhe.digests import Digest
from memfhe.errors import FormatError, InputError
from memfhe.formats import Document, format_of
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.method import Private
from memfhe.outputs import Output
from memfhe.protocol.members.federation import Federation, Name
from memfhe.settings.glossary import Glossary
from memfhe.settings.record import Settings
from memfhe.summaries.noisy_moments import Number


class ExportedModel(Document):
    FORMAT = "exported-model"

    checksum: Digest  # which names the model, and shows that no number has been changed
    federation: str  # its id
    revision: PositiveInt
    fingerprint: str  # of that revision
    exported: date
    epsilon: PositiveFloat  # the most that any party had spent
    parties: dict[Name, str]  # each with the name by which it knows its own part
    glossary: Glossary
    look: tuple[float, ...] | None  # of images, by which inverted ones are noticed
    weights: tuple[tuple[Number, ...], ...]  # (classes, features)
    sums: PrivateHiding

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        if [*map(len, self.weights)] != [len(self.sums.means)] * len(self.sums.totals):
            raise ValueError("the weights are not one for each class and feature")
        if self.sums.release != "scores":
            raise ValueError("a model is exported only where scores are released")
        if self.checksum != _checksum(self.sums, self.whole_weights):
            raise ValueError("its numbers have changed since it was exported")
        return self

    @classmethod
    def of(
        cls, federation: Federation, weights: Integers, parties: Mapping[str, str], epsilon: float
    ) -> Self:
        """Make the model from the sum of the `weights` that these `parties` vote with."""
        sums = exportable(federation)
        return cls(
            checksum=_checksum(sums, weights),
            federation=federation.id,
            revision=federation.revision,
            fingerprint=federation.fingerprint,
            exported=datetime.now(UTC).date(),
            epsilon=epsilon,
            parties=parties,
            glossary=federation.settings.glossary,
            look=federation.settings.look,
            weights=(weights / _scales(sums)).tolist(),
            sums=sums,
        )

    @classmethod
    def open(cls, path: str | PathLike[str]) -> "ExportedModel":
        """Load a file that a user has named, and say what it is if it is something else."""
        if not (path := Path(path)).is_file():
            raise InputError(f"there is no file {path}; `memfhe export` writes a model")
        return _parsed(path.read_bytes(), path)

    @property
    def name(self) -> str:
        return self.checksum[:16]

    @property
    def whole_weights(self) -> Integers:
        """The parties' votes add up to these, which favour rare classes."""
        whole: Integers = np.rint(np.array(self.weights) * _scales(self.sums)).astype(np.int64)
        return whole

    @cached_property
    def settings(self) -> Settings:
        own = {"glossary": self.glossary, "look": self.look}
        return self.sums.codebook.settings.model_copy(update=own)

    @cached_property
    def method(self) -> Private:
        return Private(self.settings, self.sums)


MODEL = Output("an exported model", lambda path: format_of(path) == ExportedModel.FORMAT)


def exportable(federation: Federation) -> PrivateHiding:
    """Return the sums of a federation whose model can be exported, and refuse any other."""
    if not isinstance(federation.hiding, PrivateHiding):
        raise InputError(
            f"only a private federation's model can be exported. That of the {federation.kind} "
            "kind has no noise, and would give away the parties' patients"
        )
    if federation.release != "scores":
        raise InputError(
            "this federation releases only labels, and its model would give risks; the organiser "
            "can run `memfhe revise hide-rows --release scores`"
        )
    return federation.hiding


@lru_cache(2)
def _parsed(content: bytes, path: Path) -> ExportedModel:
    """An estimator opens its model for each of its steps, and a wide one takes seconds."""
    if (found := format_of(path)) not in (None, ExportedModel.FORMAT):
        raise FormatError(f"{path} is a {found} file, and no model that `memfhe export` wrote")
    return ExportedModel.from_json(content, path)


def _scales(sums: PrivateHiding) -> Floats:
    return WEIGHT_SCALE * sums.class_weights(len(sums.totals))[:, None]


def _checksum(sums: PrivateHiding, weights: Integers) -> str:
    numbers = np.append(weights, [sums.noise, *sums.steepness]).astype("<f8")
    return hashlib.sha256(b"memfhe model 1" + sums.digest.encode() + numbers.tobytes()).hexdigest()
