"""What a reader can be told: the user's options, and what the federation expects."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The command line's data options. None means "work it out".

    A column is given by its name, or by its number counted from 1.
    """

    label: str | None = None
    labels: Path | None = None  # a file with one label for each row
    ignore: tuple[str, ...] = ()
    id_column: str | None = None
    missing: Literal["error", "drop", "fill"] = "error"
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    sheet: str | None = None
    image: tuple[int, ...] | None = None  # (height, width) or (height, width, 3)
    max_bytes: int | None = None  # the most that a compressed file may unpack to


@dataclass(frozen=True)
class Schema:
    """The features and classes that a file has to fit. Empty ones allow anything."""

    features: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()
    means: tuple[float, ...] | None = None  # to fill empty cells with
    image: tuple[int, ...] | None = None
    white: float | None = None  # the value of a white pixel
