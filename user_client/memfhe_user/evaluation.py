"""Asking a federation about rows whose labels are known."""

from collections.abc import Callable

import numpy as np

from memfhe.data import Dataset
from memfhe.errors import InputError
from memfhe.protocol.members.federation import Federation
from memfhe.remedies import option
from memfhe_user.options import QueryOptions
from memfhe_user.prediction import Prediction
from memfhe_user.thresholds import Threshold, find_threshold


def evaluate(
    predict: Callable[..., Prediction],
    federation: Federation,
    options: QueryOptions,
    data: Dataset,
    sensitivity: tuple[str, float] | None,
) -> Threshold:
    """At the options' favour, or with the least more that finds a share of a class's rows.

    All that can be wrong with the options is found before any quota is spent.
    """
    named = federation.settings.class_named
    favour = {named(name): amount for name, amount in (options.favour or {}).items()}
    if sensitivity is None:
        return Threshold(favour, predict(data.rows), len(data))
    name, share, seek = named(sensitivity[0]), sensitivity[1], option("sensitivity")
    if options.show_rows:
        raise InputError(f"{seek} does not go with {option('show_rows', True)}")
    if name in favour:
        raise InputError(f"{seek} finds the favour for {name!r}, so give it none")
    if not len(members := np.flatnonzero(data.required_labels() == name)):
        raise InputError(f"the data has no row of the class {name!r}")
    scores = (options.release or federation.release) == "scores"
    return find_threshold(predict, data.rows, members, name, share, others=favour, scores=scores)
