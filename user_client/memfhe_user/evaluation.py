"""Asking a federation about rows whose labels are known."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.errors import InputError
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe_user.chosen_favours import CHANGED, favour_by_class, remember_favour
from memfhe_user.options import QueryOptions
from memfhe_user.prediction import Prediction
from memfhe_user.thresholds import Threshold, find_threshold

_OFTEN = 0.05


def evaluate(
    predict: Callable[..., Prediction],
    kit: Kit,
    options: QueryOptions,
    data: Dataset,
    sensitivity: tuple[str, float] | None,
) -> Threshold:
    """At the options' favour, or with the least more that finds a share of a class's rows. The kit
    remembers which models that favour was tried on.
    """
    favour = favour_by_class(options, kit.federation.settings)
    if sensitivity is None:
        found = Threshold(favour, predict(data if data.encoder else data.rows), len(data))
    else:
        found = _search(predict, kit.federation, options, data, *sensitivity)
    notes = [note for note in found.prediction.notes if not note.startswith(CHANGED)]
    if found.prediction.adapted and (adaptation := kit.adaptation):
        seen = adaptation.has_seen(code_rows(data, kit.federation.settings.data_schema)[0])
        if seen.mean() >= _OFTEN:
            notes.append(
                f"the kit was adapted to {seen.sum()} of these {len(seen)} rows, so these figures "
                "are too good; evaluate on rows that were set aside"
            )
    try:
        if found.favour:
            remember_favour(kit, found.favour, found.prediction.model_version or "")
    except OSError as error:
        notes.append(f"the kit cannot remember this threshold, nor tell when it is stale: {error}")
    return replace(found, prediction=replace(found.prediction, notes=notes))


def _search(
    predict: Callable[..., Prediction],
    federation: Federation,
    options: QueryOptions,
    data: Dataset,
    name: str,
    share: float,
) -> Threshold:
    """All that can be wrong with the options is found before any quota is spent."""
    favour, seek = favour_by_class(options, federation.settings), option("sensitivity")
    if options.show_rows:
        raise InputError(f"{seek} does not go with {option('show_rows', True)}")
    if options.threshold:
        raise InputError(f"{seek} does not go with {option('threshold')}")
    if (name := federation.settings.class_named(name)) in favour:
        raise InputError(f"{seek} finds the favour for {name!r}, so give it none")
    if not len(members := np.flatnonzero(data.required_labels() == name)):
        raise InputError(f"the data has no row of the class {name!r}")
    scores = (options.release or federation.release) == "scores"
    return find_threshold(predict, data.rows, members, name, share, others=favour, scores=scores)
