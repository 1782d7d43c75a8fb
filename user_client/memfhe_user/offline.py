"""Answer rows from an exported model, with the checks and the answers of its federation."""

import logging
import time
from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from memfhe.adaptation import Adaptation
from memfhe.agreement.rows import screen_rows
from memfhe.arrays import Array
from memfhe.data import Dataset
from memfhe.data.coding import filled_cells
from memfhe.data.options import Schema
from memfhe.errors import InputError
from memfhe.methods.hiding import clear_sums
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe.study.exported import ExportedModel
from memfhe_user.answering import Answering, answering
from memfhe_user.answers import model_version
from memfhe_user.finishing import finished, no_answers
from memfhe_user.options import BatchOptions, QueryOptions, spelt_out
from memfhe_user.prediction import NO_CIRCUIT, Prediction, combine, indexed_like
from memfhe_user.scoring import prepare
from memfhe_user.withholding import check_all_answerable

logger = logging.getLogger("memfhe_user.client")

_ROWS_AT_ONCE = 4096
_OF_A_QUERY = ("parties", "quorum", "show_rows", "circuit")


class Offline:
    """An exported model stands in for a user's kit here, and has the same words for the same."""

    def __init__(self, file: str | PathLike[str], kit: Kit | None = None) -> None:
        """A user's `kit` adds its adaptation, and any encoder's network."""
        self.model, self.kit = ExportedModel.open(file), kit
        if kit and kit.has_federation and kit.federation.id != self.model.federation:
            raise InputError(f"{file} is the model of another federation than that of {kit.path}")
        self.method, self._home = self.model.method, kit.path if kit else Path(file).parent

    @property
    def adaptation(self) -> Adaptation | None:
        return self.kit.adaptation if self.kit else None

    def schema(self, labelled: bool = True) -> Schema:
        return replace(self.method.schema(labelled), home=self._home)

    def setup(self, options: QueryOptions) -> Answering:
        """Raise an error if the options cannot be met."""
        for name in _OF_A_QUERY:
            if getattr(options, name) not in (None, getattr(QueryOptions, name)):
                raise InputError(f"{option(name)} is for a federation, and a model asks nobody")
        return answering(options, self.method, self.adaptation if options.adapt else None)

    def answer(
        self,
        rows: Array,
        withheld: Mapping[int, str],
        options: BatchOptions,
        notes: Sequence[str] = (),
        filled: Array | None = None,
    ) -> Prediction:
        """Answer the coded rows that are not `withheld`, as a `Batch` does."""
        setup, asked = self.setup(options), np.delete(rows, [*withheld], axis=0)
        size, progress = max(_ROWS_AT_ONCE // setup.copies, 1), options.progress or (lambda _: None)
        parts = []
        if withheld:
            progress(len(withheld))
        for start in range(0, len(asked), size):
            parts.append(self._block(setup, asked[start:][:size]))
            progress(len(parts[-1].labels))
        found = replace(
            combine(parts, parts) if parts else no_answers(setup, NO_CIRCUIT),
            model_version=model_version(self.model.parties, setup.adapted),
            adapted=bool(setup.adapted),
            epsilon=self.model.epsilon,
        )
        found = finished(found, setup, rows, withheld, filled, notes)
        if setup.release == "scores":
            return found
        return replace(found, probabilities=None, intervals=None, sums=None, classes=None)

    def _block(self, setup: Answering, rows: Array) -> Prediction:
        start, classes = time.perf_counter(), self.method.settings.classes
        features, scoring = prepare(setup, rows)
        scored = scoring.read(clear_sums(features, self.model.whole_weights), range(len(classes)))
        return Prediction(
            parties=[*self.model.parties],
            missing={},
            query_ids=[],
            seconds={"model": time.perf_counter() - start},
            party_seconds={},
            bytes={},
            circuit=NO_CIRCUIT,
            **scored.fields(self.method.settings),
        )


class ExportedClient:
    """This is `Client` for an exported model. It asks nobody, and the rows stay where they are.

    Parameters
    ----------
    model : path
        The file that `memfhe export` or `Client.export` wrote.
    kit : path, optional
        A user's kit, whose adaptation is then blended in.
    """

    def __init__(self, model: str | PathLike[str], kit: str | PathLike[str] | None = None) -> None:
        self._offline = Offline(model, None if kit is None else Kit(kit, "user"))

    @spelt_out(BatchOptions)
    def predict(self, rows: ArrayLike | Dataset, **options: Any) -> Prediction:
        """Classify raw rows, as `Client.predict` does. The options that choose whom to ask, or
        how, are refused."""
        offline, chosen = self._offline, BatchOptions(**options)
        offline.setup(chosen)  # finds a mistake before rows are read
        settings = offline.method.settings
        coded = screen_rows(settings, rows, offline.schema(labelled=False), chosen.strict)
        if chosen.require_all_rows:
            check_all_answerable(coded, len(rows) if isinstance(rows, Sized) else len(coded.rows))
        filled = filled_cells(rows, settings.features)
        found = offline.answer(coded.rows, coded.faults, chosen, coded.notes, filled)
        if found.warning:
            logger.warning("warning: %s", found.warning)
        return indexed_like(replace(found, ids=coded.ids), rows)
