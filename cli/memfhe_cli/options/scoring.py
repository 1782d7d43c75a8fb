"""A whole federation agrees on how rows are scaled, and how errors become scores."""

from argparse import Namespace
from typing import Any

from memfhe.errors import InputError
from memfhe_cli.options.common import note_unused
from memfhe_cli.options.declaring import Option, Subject, about
from memfhe_cli.options.values import ratio, score_bits

SCORING = about(
    Subject.SCORES,
    Option("--scaling {standard,pixels,none}", "default: standard, but pixels for images"),
    Option("--mapping {auto,paper,affine}", "auto: paper for pixels, else affine", default="auto"),
    Option("--unsure LABEL", "the label for a row that fits no class well"),
    Option(
        "--unsure-share SHARE",
        "unsure means a worse fit than this share of a party's own rows have (default: 0.99)",
        type=ratio,
    ),
    Option("--bits", "the bits of a score: 8, 12 or 16", type=score_bits, default=16),
    Option("--score-code {log,gaussian,student-t}", "all but log are the paper's", default="log"),
    Option("--score-range LOW HIGH", "in log2(error per feature)", type=float, default=(-32, 32)),
)


def scoring_from(arguments: Namespace) -> dict[str, Any]:
    """Return the keyword arguments that `choose_settings` and `simulate` share."""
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
