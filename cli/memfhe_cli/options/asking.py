"""How a user asks the federation."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from memfhe_cli.options.common import passphrase
from memfhe_cli.options.values import count, listed, positive
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.arrays import Array
    from memfhe_user import Prediction


ASKING = ("--circuit", "--parties", "--quorum", "--require-all-classes", "--deadline", "--timeout")
HIDING = ("--hide-rows", "--favour", "--release")


def add_circuit(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--circuit",
        choices=["auto", "tournament", "packed", "summed"],
        default="auto",
        help="summed is for hidden rows; for shown ones, auto (default) takes the cheaper other",
    )


def add_asking(parser: ArgumentParser) -> None:
    add_circuit(parser)
    add = parser.add_argument_group("asking the federation").add_argument
    add(
        "--show-rows", action="store_true", help="send rows in the clear, though they can be hidden"
    )
    add("--hide-rows", action="store_true", help="fail if the federation cannot hide them")
    add(
        "--favour",
        action="append",
        default=[],
        metavar="CLASS=AMOUNT",
        help="add to a class's sum, which makes that label likelier; repeatable",
    )
    add(
        "--release", choices=["labels", "scores"], help="to ask for (default: all that is released)"
    )
    add("--parties", type=listed(str), metavar="A,B", help="ask only these")
    add("--quorum", type=count, help="demand more parties than the federation's least")
    add("--require-all-classes", action="store_true", help="fail if a class has no party's vote")
    add("--deadline", type=positive, default=30, help="seconds for parties to vote (30)")
    add("--timeout", type=positive, default=600, help="seconds for a cloud without progress (600)")


@contextmanager
def asking(arguments: Namespace) -> Iterator[Callable[..., Prediction]]:
    """Gives `Client.predict` with the command's options, and with a progress bar."""
    from memfhe_cli.output.progress import progress_bar
    from memfhe_user import Client
    from memfhe_user.wishes import read_favour

    alike = ("parties", "quorum", "circuit", "require_all_classes", "show_rows", "hide_rows")
    wishes = {name: getattr(arguments, name) for name in (*alike, "release")}
    wishes["favour"] = read_favour(arguments.favour)
    waits = {"deadline": arguments.deadline, "timeout": arguments.timeout}

    def predict(rows: Array, **more: Any) -> Prediction:
        with progress_bar("predicting", len(rows)) as advance:
            return client.predict(rows, progress=advance, **wishes | more)

    with Client(arguments.kit, passphrase=passphrase(arguments.kit), **waits) as client:
        yield predict


def tell_of(prediction: Prediction) -> None:
    """Say what the user should know."""
    note(*prediction.notes, *(f"not counted: {reason}" for reason in prediction.missing.values()))
    note(f"the rows were {'hidden from' if prediction.hidden else 'shown to'} the parties")
