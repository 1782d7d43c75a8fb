"""These functions parse the values of options."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import TypeVar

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
quorum = _checked(
    lambda text: text if text == "all" else int(text),
    lambda n: n == "all" or int(n) >= 1,
    "a whole number above 0, or all",
)
natural = _checked(int, lambda n: 0 <= n < 2**32, "a whole number, 0 or more")
positive = _checked(float, lambda x: 0 < x < math.inf, "a number above 0")
ratio = _checked(float, lambda x: 0 < x <= 1, "a number above 0, and at most 1")
score_bits = _checked(int, lambda n: n in (8, 12, 16), "8, 12 or 16")
image_shape = _checked(
    lambda text: tuple(map(int, text.lower().split("x"))),
    lambda shape: min(shape) > 0 and (len(shape) == 2 or shape[2:] == (3,)),
    "a shape like 28x28 or 64x64x3",
)
assignment = _checked(
    lambda text: tuple(text.split("=", 1)), lambda pair: len(pair) == 2, "of the form NAME=VALUE"
)
class_share = _checked(
    lambda text: (text.rpartition("=")[0], float(text.rpartition("=")[2])),
    lambda pair: bool(pair[0]) and 0 < pair[1] <= 1,
    "of the form CLASS=SHARE, with a share above 0 and at most 1",
)


def listed(item: Callable[[str], T]) -> Callable[[str], list[T]]:
    def comma_separated(text: str) -> list[T]:
        return [item(part.strip()) for part in text.split(",")]

    return comma_separated
