"""Options that several commands share. Nothing heavy is imported, to keep --help quick."""

import math
import os
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import TypeVar

from memfhe_services.config import ServiceConfig

T = TypeVar("T")


def _checked(
    parse: Callable[[str], T], valid: Callable[[T], bool], wanted: str
) -> Callable[[str], T]:
    def convert(text: str) -> T:
        try:
            if valid(value := parse(text)):
                return value
        except ValueError:
            pass
        raise ArgumentTypeError(f"{text!r} is not {wanted}")

    return convert


count = _checked(int, lambda n: n >= 1, "a whole number above 0")
natural = _checked(int, lambda n: 0 <= n < 2**32, "a whole number, 0 or more")
positive = _checked(float, lambda x: 0 < x < math.inf, "a number above 0")
ratio = _checked(float, lambda x: 0 < x <= 1, "a number above 0, and at most 1")
bits = _checked(int, lambda n: n in (8, 12, 16), "8, 12 or 16")
image_shape = _checked(
    lambda text: tuple(map(int, text.lower().split("x"))),
    lambda shape: min(shape) > 0 and (len(shape) == 2 or shape[2:] == (3,)),
    "a shape like 28x28 or 64x64x3",
)
assignment = _checked(
    lambda text: tuple(text.split("=", 1)), lambda pair: len(pair) == 2, "of the form NAME=VALUE"
)


def listed(item: Callable[[str], T]) -> Callable[[str], list[T]]:
    def comma_separated(text: str) -> list[T]:
        return [item(part.strip()) for part in text.split(",")]

    return comma_separated


def add_kit(parser: ArgumentParser) -> None:
    default = os.environ.get("MEMFHE_KIT")
    parser.add_argument(
        "--kit", type=Path, default=default, required=not default, help="the kit (or MEMFHE_KIT)"
    )


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_file_form(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the file's form, where it cannot be worked out").add_argument
    add("--separator", help="one character, or 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="such as cp1251")
    add("--header", action=BooleanOptionalAction, help="whether the first row holds names")
    add("--skip-rows", type=natural, default=0, metavar="N", help="rows to pass over at the top")
    add("--sheet", help="the worksheet to read")


def add_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("columns, by name or by number from 1").add_argument
    add("--label", metavar="COLUMN", help="the label column (default: the last)")
    add("--labels", type=Path, metavar="FILE", help="a file with one label for each row")
    add("--ignore", action="append", default=[], metavar="COLUMN", help="leave out; repeatable")
    add("--id-column", metavar="COLUMN", help="no feature, but carried into predictions")
    add("--missing", choices=["error", "drop", "fill"], default="error", help="for empty cells")
    add("--image", type=image_shape, metavar="HxW", help="rows are images of this shape")
    add_file_form(parser)


def add_scoring(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("scores").add_argument
    add("--bits", type=bits, default=16, help="8, 12 or 16 (default)")
    add("--scaling", choices=["standard", "pixels", "none"], help="default: by the kind of data")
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


def add_training(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add("--components", type=count, default=20, metavar="N", help="subspace dimension (20)")
    add("--layers", type=count, default=5, metavar="L", help="layers of each CDMMA (5)")
    add("--ratios", type=listed(ratio), default=[0.5], metavar="R,R", help="r_max to try (0.5)")
    add("--rank", type=count, default=96, help="of the compact form (96)")
    add("--exact", action="store_true", help="keep the exact float64 model instead")
    add("--jobs", type=count, metavar="N", help="processes (default: all cores for large data)")
    add("--seed", type=natural, default=0)
    add = parser.add_argument_group(
        "differential privacy, for each value, not each row"
    ).add_argument
    add("--epsilon", type=positive, help="add Laplace noise to the scaled training values")
    add("--delta", type=float, default=1e-5, help="the chance that a value gets none (1e-5)")
    add("--adjacency", type=positive, default=1.0, metavar="D", help="the change to hide (1)")


def add_config(parser: ArgumentParser, config: type[ServiceConfig]) -> None:
    """A flag for each setting, whose default comes from the environment."""
    for setting in fields(config):
        parsers: dict[type, Callable[[str], object]] = {str: str, float: positive}
        parse = parsers.get(type(setting.default), count if setting.default else natural)
        shown = f" (default: {setting.default})" if setting.default else ""
        parser.add_argument(
            f"--{setting.name.replace('_', '-')}",
            type=parse,
            default=os.environ.get(f"MEMFHE_{setting.name.upper()}") or setting.default,
            metavar="TEXT" if parse is str else "N",
            help=setting.metadata["help"] + shown,
        )
