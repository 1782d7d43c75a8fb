"""Ask a federation, or its exported model, about rows whose labels are known."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from memfhe.agreement.rows import screen_rows
from memfhe.arrays import Integers
from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.errors import DataError, InputError
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option
from memfhe_user.answering import answering
from memfhe_user.chosen_favours import CHANGED, favour_by_class, remember_favour
from memfhe_user.cutting import Cut, cut_of
from memfhe_user.offline import Offline
from memfhe_user.options import QueryOptions
from memfhe_user.prediction import Prediction
from memfhe_user.thresholds import Threshold, find_threshold
from memfhe_user.true_values import check_true_values, weights_in_class
from memfhe_user.waiting import require_answers

_OFTEN = 0.05


def evaluate(
    predict: Callable[..., Prediction],
    source: Kit | Offline,
    options: QueryOptions,
    data: Dataset,
    sensitivity: tuple[str, float] | None,
) -> Threshold:
    """Ask at the options' favour, or with the least more that finds a share of a class's rows. The
    kit remembers which models that favour was tried on."""
    favour = favour_by_class(options, source.method.settings)
    doubts = check_true_values(source.method, data, options)  # before any quota is spent
    if sensitivity is None:
        found = Threshold(favour, predict(data), len(data))
    else:
        found = _search(predict, source, options, data, *sensitivity)
    if len(withheld := found.prediction.withheld) == len(data):
        raise DataError(
            f"every row is withheld, so there is nothing to measure (row 1: {withheld[0]}); "
            f"{option('strict', False)} answers them all"
        )
    notes = [*doubts, *(note for note in found.prediction.notes if not note.startswith(CHANGED))]
    if found.prediction.adapted and (adaptation := source.adaptation):
        seen = adaptation.has_seen(code_rows(data, source.method.query_schema)[0])
        if seen.mean() >= _OFTEN:
            notes.append(
                f"the kit was adapted to {seen.sum()} of these {len(seen)} rows, so these figures "
                "are too good; evaluate on rows that were set aside"
            )
    try:
        if found.favour and isinstance(source, Kit):
            remember_favour(source, found.favour, found.prediction.model_version or "")
    except OSError as error:
        notes.append(f"the kit cannot remember this threshold, nor tell when it is stale: {error}")
    return replace(found, prediction=replace(found.prediction, notes=notes))


def _search(
    predict: Callable[..., Prediction],
    source: Kit | Offline,
    options: QueryOptions,
    data: Dataset,
    name: str,
    share: float,
) -> Threshold:
    """Search for a class's favour, but refuse wrong options before any quota is spent."""
    if options.strict and isinstance(source, Kit):  # since the search's own queries are not strict
        require_answers(source)
    method = source.method
    favour, seek = favour_by_class(options, method.settings), option("sensitivity")
    if not method.outcome.has_classes:
        raise InputError(f"{seek} is of a class, and this model predicts {method.outcome.title}")
    if options.show_rows:
        raise InputError(f"{seek} does not go with {option('show_rows', True)}")
    if options.threshold:
        raise InputError(f"{seek} does not go with {option('threshold')}")
    if (name := method.settings.outcome.named(name)) in favour:
        raise InputError(f"{seek} finds the favour for {name!r}, so give it none")
    schema = source.schema(labelled=False)
    withheld = screen_rows(method.settings, data, schema, options.strict).faults
    answered = np.delete(np.arange(len(data)), [*withheld])
    weights = weights_in_class(method.settings, data.required_labels()[answered], name, options.at)
    if not len(members := answered[weights > 0]):
        but = " that is not withheld" if withheld else ""
        follow_up = method.settings.follow_up
        when = f" by {follow_up.words(options.at)}" if follow_up else ""
        raise InputError(f"the data has no row of the class {name!r}{when}{but}")
    scores = (options.release or method.release) == "scores"

    adaptation = source.adaptation if options.adapt else None

    def ask(places: Integers, **chosen: Any) -> Prediction:
        """Ask about some rows. One class's are no fair batch, so they are not screened as one."""
        if len(places) == len(data):
            return predict(data, **chosen)
        return predict(data.take(places), strict=False, **chosen)

    def cut_at(tried: Mapping[str, float]) -> Cut | None:
        return cut_of(answering(replace(options, favour=tried), method, adaptation))

    places = np.arange(len(data))
    return find_threshold(
        ask,
        places,
        members,
        name,
        share,
        others=favour,
        scores=scores,
        cut_at=cut_at,
        weights=weights[weights > 0],
    )
