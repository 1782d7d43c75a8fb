"""These options say how a user asks the federation."""

from __future__ import annotations

import gc
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from typing import Any, get_args

import memfhe_user
from memfhe_cli.options.common import passphrase
from memfhe_cli.options.declaring import Option, Subject, about, on_or_off
from memfhe_cli.options.values import count, listed, positive
from memfhe_cli.output import note
from memfhe_cli.output.flags import as_flags
from memfhe_user.options import Amounts, Names, QueryOptions, read_amounts

_MOST_REASONS = 5

_KINDS: dict[object, dict[str, Any]] = {
    bool: {"action": "store_true"},
    int | None: {"type": count, "metavar": "N"},
    float | None: {"type": positive, "metavar": "TIME"},
    Names: {"type": listed(str), "metavar": "A,B"},
    Amounts: {"action": "append", "metavar": "CLASS=AMOUNT"},
}
_SUBJECTS = dict.fromkeys(
    ("threshold", "at", "favour", "release", "explain", "adapt"), Subject.ANSWERS
)
_SUBJECTS["strict"] = Subject.CHECKS


def query_option(name: str) -> Option:
    """Return the option for a field of `QueryOptions`."""
    field = QueryOptions.__dataclass_fields__[name]
    flag, words = as_flags({name: None}), field.metadata["help"]
    subject = _SUBJECTS.get(name, Subject.ASKING)
    if name == "favour":
        words += "; repeatable"
    if field.default is True:
        return on_or_off(flag, words, subject, default=True)
    settings = _KINDS.get(field.type) or {"choices": _choices(field.type)}
    return Option(flag, words, subject, default=field.default, **settings)


def _choices(kind: object) -> list[str]:
    """Return the values of a `Literal`, which may be optional."""
    return [kind] if isinstance(kind, str) else [c for arg in get_args(kind) for c in _choices(arg)]


WAITS = about(
    Subject.LIMITS,
    Option("--deadline SECONDS", "for parties to vote", type=positive, default=30),
    Option("--timeout SECONDS", "for a cloud without progress", type=positive, default=600),
)
ASKING = (*(query_option(field.name) for field in fields(QueryOptions)), *WAITS)


def options_from(arguments: Namespace) -> QueryOptions:
    given = {option.name: getattr(arguments, option.name) for option in fields(QueryOptions)}
    amounts = (option.name for option in fields(QueryOptions) if option.type == Amounts)
    return QueryOptions(**given | {name: read_amounts(given[name] or []) for name in amounts})


@contextmanager
def asking(arguments: Namespace) -> Iterator[Callable[..., memfhe_user.Prediction]]:
    """Give the block `Client.predict` with the command's options, and a progress bar."""
    import logging

    from memfhe_cli.output.progress import progress_bar

    def predict(rows: Any, **options: Any) -> memfhe_user.Prediction:
        with progress_bar("predicting", len(rows)) as advance:
            return client.predict(rows, progress=advance, **chosen | options)

    chosen = vars(options_from(arguments))
    waits = {"deadline": arguments.deadline, "timeout": arguments.timeout}
    with ExitStack() as stack:
        client: memfhe_user.Client | memfhe_user.ExportedClient
        kit = arguments.kit
        if arguments.model:
            client = memfhe_user.ExportedClient(arguments.model, kit)
        else:
            client = stack.enter_context(
                memfhe_user.Client(kit, passphrase=passphrase(kit), **waits)
            )
        # Each full collection goes through all the answers so far, none of which is garbage.
        stack.callback(gc.set_threshold, *(thresholds := gc.get_threshold()))
        gc.set_threshold(*thresholds[:2], 100 * thresholds[2])
        # `tell_of` gives the warning of the result that counts, and not of each step of a search.
        (logger := logging.getLogger("memfhe_user.client")).disabled = True
        try:
            yield predict
        finally:
            logger.disabled = False


def tell_of(prediction: memfhe_user.Prediction) -> None:
    """Say what the user should know of a prediction."""
    import logging

    from memfhe_user.prediction import plain_notes

    note(*plain_notes(prediction), *(f"not counted: {why}" for why in prediction.missing.values()))
    if prediction.warning:
        logging.getLogger("memfhe_user").warning("warning: %s", prediction.warning)
    for row, why in [*prediction.withheld.items()][:_MOST_REASONS]:
        note(f"row {row + 1} is withheld: {why}")
    if prediction.withheld:
        note("a withheld row is sent to nobody; correct it, or have it answered with --no-strict")
    if prediction.query_ids:
        note(f"the rows were {'hidden from' if prediction.hidden else 'shown to'} the parties")
    if prediction.intervals:
        note("an interval allows for the noise and for chance, but not for a model that fits badly")
    if prediction.adapted:
        note("the answers are adapted with this kit's own model; --no-adapt asks without it")
    if prediction.epsilon:
        note(f"the federation is private, with ε = {prediction.epsilon:g}")
