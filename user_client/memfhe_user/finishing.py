"""Make the prediction that a user gets, from the answers to those of its rows that were asked."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from memfhe.arrays import Array
from memfhe.methods.interface import Method
from memfhe_user.answering import Answering
from memfhe_user.cutting import at_threshold
from memfhe_user.gaps import with_gaps
from memfhe_user.prediction import Caution, Prediction
from memfhe_user.withholding import with_withheld


def finished(
    found: Prediction,
    setup: Answering,
    rows: Array,
    withheld: Mapping[int, str],
    filled: Array | None,
    notes: Sequence[str] = (),
    cautions: Sequence[str] = (),
) -> Prediction:
    """The coded `rows` include those that are `withheld`, and a reader has `filled` some cells.
    The caller's `notes` come first, and its `cautions` after those of the answers."""
    method = setup.method
    found = with_withheld(at_threshold(found, setup), withheld)
    found = with_gaps(found, method.query_schema, rows, filled)
    doubts = [Caution(method.doubt)] if method.doubt else []
    if follow_up := method.settings.follow_up:
        time = float(setup.options.at or follow_up.horizon)
        found = replace(found, time=time, unit=follow_up.unit)
    elif number := method.settings.measurement:
        found = replace(found, estimate_of=number.name, unit=number.unit, sums=None)
    return replace(
        found,
        notes=[*notes, *setup.notes, *found.notes, *cautions, *doubts],
        usual_values=setup.explaining.usual if setup.explaining else None,
        classes=_scored_classes(method, found),
    )


def no_answers(setup: Answering, circuit: str) -> Prediction:
    """Return a prediction of no rows, with the fields that a query under this setup would fill."""
    found = Prediction([], [], {}, [], {}, {}, {}, circuit, adapted=bool(setup.adapted))
    if setup.release != "scores":
        return found
    has_classes = setup.method.outcome.has_classes
    return replace(
        found,
        probabilities=[] if has_classes else None,
        estimates=None if has_classes else [],
        intervals=[] if setup.method.noisy else None,
        sums=[],
        effects=[] if setup.explaining else None,
    )


def _scored_classes(method: Method, found: Prediction) -> list[str] | None:
    if found.probabilities is None:
        return None
    given = {*method.shares}.union(*filter(None, found.probabilities))
    return [name for name in method.settings.classes if name in given]
