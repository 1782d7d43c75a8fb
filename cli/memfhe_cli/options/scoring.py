"""How rows are scaled and errors become scores, which a whole federation agrees on."""

from argparse import ArgumentParser, Namespace
from typing import Any

from memfhe.errors import InputError
from memfhe_cli.options.common import note_unused
from memfhe_cli.options.values import ratio, score_bits

SCORING = ("--bits", "--scaling", "--mapping", "--unsure-share", "--score-code", "--score-range")


def add_scoring(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("scores").add_argument
    add("--bits", type=score_bits, default=16, help="of a score: 8, 12 or 16 (default)")
    words = "how values are scaled (default: pixels for images, and else standard)"
    add("--scaling", choices=["standard", "pixels", "none"], help=words)
    words = "auto (default) is the paper's for pixels, and affine for all else"
    add("--mapping", choices=["auto", "paper", "affine"], default="auto", help=words)
    add("--unsure", metavar="LABEL", help="the label for a row that fits no class well")
    words = "unsure means a worse fit than this share of a party's own rows have (0.99)"
    add("--unsure-share", type=ratio, metavar="SHARE", help=words)
    words = "log (default), or the paper's linear code of that membership"
    add("--score-code", choices=["log", "gaussian", "student-t"], default="log", help=words)
    ends, words = ("LOW", "HIGH"), "of log2(error per feature) (default: -32 32)"
    add("--score-range", type=float, nargs=2, default=(-32, 32), metavar=ends, help=words)


def scoring_from(arguments: Namespace) -> dict[str, Any]:
    """The keyword arguments that `choose_settings` and `simulate` share."""
    from memfhe.settings.record import UNSURE_SHARE
    from memfhe.settings.score_code import ScoreCode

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
