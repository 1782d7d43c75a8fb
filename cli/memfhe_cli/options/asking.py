"""How a user asks the federation."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe_cli.options.common import passphrase
from memfhe_cli.options.values import count, listed, positive
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.arrays import Array
    from memfhe_user import Prediction


def add_circuit(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--circuit",
        choices=["auto", "tournament", "packed"],
        default="auto",
        help="auto (default) takes the cheaper one for so many rows and parties",
    )


def add_asking(parser: ArgumentParser) -> None:
    add_circuit(parser)
    add = parser.add_argument_group("asking the federation").add_argument
    add("--parties", type=listed(str), metavar="A,B", help="ask only these")
    add("--quorum", type=count, help="demand more parties than the federation's least")
    add("--require-all-classes", action="store_true", help="fail if a class has no party's vote")
    add("--deadline", type=positive, default=30, help="seconds for parties to vote (30)")
    add("--timeout", type=positive, default=600, help="seconds for a cloud without progress (600)")


def ask(arguments: Namespace, rows: Array, journal: Path | None = None) -> Prediction:
    """Classify under encryption, with a progress bar, and say what the user should know."""
    from memfhe_cli.output.progress import progress_bar
    from memfhe_user import Client

    waits = {"deadline": arguments.deadline, "timeout": arguments.timeout}
    with (
        Client(arguments.kit, passphrase=passphrase(arguments.kit), **waits) as client,
        progress_bar("predicting", len(rows)) as advance,
    ):
        prediction = client.predict(
            rows,
            parties=arguments.parties,
            quorum=arguments.quorum,
            progress=advance,
            circuit=arguments.circuit,
            require_all_classes=arguments.require_all_classes,
            journal=journal,
        )
    note(*prediction.notes, *(f"not counted: {reason}" for reason in prediction.missing.values()))
    return prediction
