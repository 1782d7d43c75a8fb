"""All that an organiser or a party can choose, as one object that each step is passed whole."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from random import Random, SystemRandom
from typing import TYPE_CHECKING, Literal

from memfhe.crypto.names import Release
from memfhe.data.embedding.pin import Pin, difference
from memfhe.data.options import Schema
from memfhe.errors import DataError
from memfhe.methods.value_noise import Privacy
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.membership import MappingKind
from memfhe.settings.record import UNSURE_SHARE
from memfhe.settings.scaling import ScalingKind
from memfhe.settings.score_code import ScoreCode

if TYPE_CHECKING:
    from memfhe.model import FuzzyClassifier


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The fields are named as the arguments of `create_federation` and `Party.train` are."""

    tell: Callable[..., None] = lambda *_: None  # is given each note as it arises
    strict: bool = True  # whether data that disagree are refused
    compare: bool = True  # whether anyone looks; a simulation's sites come from one table
    schema: Schema = field(default_factory=Schema)  # with the encoder, if there is one
    label: str | None = None
    classes: Sequence[str] = ()
    describe: str | PathLike[str] | None = None
    release: Release | None = None

    # A method reads only those of the rest that it lists in `takes`.
    private: float | None = None
    codebook: Codebook | str | PathLike[str] | None = None
    rows_are_patients: bool = False
    spend: float | None = None
    add: bool = False
    expect_contributors: bool = False
    leave_out: Sequence[str] = ()  # pools, by name

    class_statistics: bool | None = None
    blur: Random = field(default_factory=SystemRandom)  # for the counts of small classes
    fills: bool = False
    scaling: ScalingKind | None = None
    encoding: ScoreCode | None = None
    mapping: MappingKind | Literal["auto"] = "auto"
    unsure: str | None = None
    unsure_share: float = UNSURE_SHARE
    model: FuzzyClassifier | None = None
    privacy: Privacy | None = None
    autoencoders: bool | None = None
    shows_rows: bool = True  # whether the party's policy lets it vote on shown rows
    trust_statistics: bool = False

    def check_encoder(self, found: Pin | None) -> None:
        """Refuse summaries that were made with another encoder than the chosen one."""
        if self.schema.encoder and (odd := difference(self.schema.encoder, found)):
            raise DataError(f"{option('encoder')} and the summaries differ in {odd}")
