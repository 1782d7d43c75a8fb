"""Whether a federation hides rows, and what it then releases."""

from __future__ import annotations

from argparse import ArgumentParser
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from memfhe.scoring.hiding import Hiding
    from memfhe.scoring.settings import Settings


def add_release(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--release",
        choices=["labels", "scores"],
        help="for hidden rows: scores also gives users each class's probability (at first: labels)",
    )


def notes_on(hiding: Hiding, settings: Settings) -> list[str]:
    """What it reveals, and where it may do badly."""
    from memfhe.data.names import listing

    notes = [
        "to hide rows, the federation file shows every member each class's row count and mean, and "
        "the covariance within classes, over all the samples together"
    ]
    if hiding.release == "scores":
        notes.append(
            "with scores, a user can work out the parties' summed weights from about 1,000 rows, "
            "so parties should limit each user's rows"
        )
    known = hiding.population.known
    if unknown := [settings.classes[c] for c in hiding.answers(settings) if c not in known]:
        notes.append(
            f"there are no class statistics for {listing(unknown)}, so hidden rows may often miss "
            "those classes"
        )
    return notes
