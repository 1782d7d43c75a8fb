"""How rows are scaled and errors become scores, which a whole federation agrees on."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from memfhe.errors import InputError
from memfhe_cli.options.common import note_unused
from memfhe_cli.options.reading import read, read_options
from memfhe_cli.options.values import ratio, score_bits
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.data import Dataset
    from memfhe.scoring.settings import Settings
    from memfhe.scoring.summary import Summary


def add_scoring(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("scores").add_argument
    add("--bits", type=score_bits, default=16, help="of a score: 8, 12 or 16 (default)")
    add(
        "--scaling",
        choices=["standard", "pixels", "none"],
        help="how values are scaled (default: pixels for images, and else standard)",
    )
    add(
        "--mapping",
        choices=["auto", "paper", "affine"],
        default="auto",
        help="auto (default) is the paper's for pixels, and affine for all else",
    )
    add("--unsure", metavar="LABEL", help="the label for a row that fits no class well")
    add(
        "--unsure-share",
        type=ratio,
        metavar="SHARE",
        help="unsure means a worse fit than this share of a party's own rows have (0.99)",
    )
    add(
        "--score-code",
        choices=["log", "gaussian", "student-t"],
        default="log",
        help="log (default), or the paper's linear code of that membership",
    )
    add(
        "--score-range",
        type=float,
        nargs=2,
        default=(-32, 32),
        metavar=("LOW", "HIGH"),
        help="of log2(error per feature) (default: -32 32)",
    )


def scoring_from(arguments: Namespace) -> dict[str, Any]:
    """The keyword arguments that `Settings.of` and `simulate` share."""
    from memfhe.scoring.code import ScoreCode
    from memfhe.scoring.settings import UNSURE_SHARE

    if arguments.unsure_share and (arguments.unsure is None or arguments.unsure_share == 1):
        raise InputError("--unsure-share goes with --unsure, and must be below 1")
    if arguments.score_code != "log":
        note_unused(arguments, "unless the score code is log", "--score-range")
    low, high = arguments.score_range
    return {
        "scaling": arguments.scaling,
        "encoding": ScoreCode(kind=arguments.score_code, bits=arguments.bits, low=low, high=high),
        "mapping": arguments.mapping,
        "unsure": arguments.unsure,
        "unsure_share": arguments.unsure_share or UNSURE_SHARE,
    }


def settings_from(arguments: Namespace, summary: Summary) -> Settings:
    from memfhe.scoring.settings import Settings

    settings = Settings.of(summary, fills=arguments.missing == "fill", **scoring_from(arguments))
    if settings.unsure in summary.classes:
        note(f"{settings.unsure!r} is a class already, and will also stand for rows that fit none")
    return settings


def read_sample(arguments: Namespace, path: Path) -> Dataset:
    """Rows to found a federation on. Gaps that are to be filled stay open, so as to be counted."""
    from memfhe.data.options import Schema

    return read(path, read_options(arguments), Schema(fills=arguments.missing == "fill"))
