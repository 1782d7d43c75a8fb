"""A reader can be told the user's options, and what the federation expects."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from memfhe.data.embedding.pin import Pin


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """These are the command line's data options. None means "work it out".

    A column is given by its name, or by its number counted from 1. An entry of `ignore`,
    `categories`, `na_values`, `not_missing`, `absent` or `at_limit` may be a list with commas.

    Parameters
    ----------
    label, labels, ignore, id_column, categories
        The columns' roles, as the flags of those names say. The last is `--category`.
    time : str, optional
        For a time to an event, which the label then is: the column of the time, or those of the
        dates of entry and of last contact, with a comma. A codebook names its own.
    dates : {"dmy", "mdy"}, optional
        Whether a date such as 03/04/2020 has the day or the month first.
    number : bool
        Read the label as a number, and not as classes. A codebook says so itself.
    missing, na_values, not_missing, absent, recode, rescale, at_limit
        Missing values and their mending, likewise.
    bad_rows, separator, decimal, encoding, header, skip_rows, sheet, image, stored_pixels
        The file's form, likewise.
    second_ids : str, optional
        An ignored column whose ids still count for a private party, beside the `id_column`.
    rows_are_patients : bool
        For a private party without ids: no patient has two rows. Any ids still count.
    by : tuple of str
        The columns, features or not, whose values a `Dataset` keeps for dividing it into subgroups.
    max_bytes, max_rows, max_cells : int, optional
        For a file from a stranger: the most that it may unpack to.
    """

    label: str | None = None
    labels: Path | None = None  # a file with one label for each row
    time: str | None = None
    dates: Literal["dmy", "mdy"] | None = None
    number: bool = False
    ignore: tuple[str, ...] = ()
    id_column: str | None = None
    categories: tuple[str, ...] = ()  # columns that are categories, whatever they look like
    missing: Literal["error", "drop", "fill"] | None = None  # None is the federation's choice
    na_values: tuple[str, ...] = ()  # more codes for a missing value, as CODE or COLUMN=CODE
    not_missing: tuple[str, ...] = ()  # words such as NA that are a class or a category's value
    absent: tuple[str, ...] = ()  # the federation's columns that the file lacks, as all missing
    recode: tuple[str, ...] = ()  # as COLUMN:OLD=NEW,OLD=NEW; an empty OLD is a missing value
    rescale: tuple[str, ...] = ()  # as COLUMN:FORMULA, such as "temp:(x-32)/1.8"
    at_limit: tuple[str, ...] = ()  # columns in which <0.01 is 0.01, and >500 is 500
    bad_rows: Literal["error", "drop"] = "error"  # ragged rows, sums, and rows without a label
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    sheet: str | None = None  # of a workbook, or the split of an NPZ file
    image: tuple[int, ...] | None = None  # (height, width) or (height, width, 3)
    stored_pixels: bool = False  # never bring 16-bit images to 8 bits
    second_ids: str | None = None
    rows_are_patients: bool = False
    by: tuple[str, ...] = ()
    # Limits for a file from a stranger. They are checked before anything is expanded.
    max_bytes: int | None = None  # the most that a compressed file may unpack to
    max_rows: int | None = None
    max_cells: int | None = None  # not for arrays of numbers, which are used as they are


@dataclass(frozen=True)
class Schema:
    """A schema has the features and classes that a file has to fit. Empty ones allow anything."""

    features: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()
    means: tuple[float, ...] | None = None  # to fill empty cells with
    image: tuple[int, ...] | None = None
    white: float | None = None  # the value of a white pixel
    categories: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)
    fills: bool = False  # the federation fills in missing values, so readers leave them as NaN
    mostly_blank: frozenset[str] = frozenset()  # the features that most of its patients lack
    black: float | None = None  # the value of a black pixel, in a federation of scans only
    # From a codebook: the label's column, and that of the patients' ids, or "" to look for one.
    label: str | None = None
    patients: str | None = None
    time: tuple[str, ...] = ()  # the column of a time to the label's event, or two of dates
    time_unit: str = "days"  # of the time between those dates
    number: bool = False  # whether the label is one
    descriptions: Mapping[str, str] = field(default_factory=dict, hash=False)  # may head a column
    repeated: Mapping[str, str] = field(default_factory=dict, hash=False)  # which value counts
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict, hash=False)
    # From that or from a table of descriptions: what each feature's codes and the classes mean.
    meanings: Mapping[str, Mapping[str, str]] = field(default_factory=dict, hash=False)
    class_meanings: Mapping[str, str] = field(default_factory=dict, hash=False)
    # What makes images into rows, and its network's file or a kit that may have that.
    encoder: "Pin | None" = None
    home: Path | None = None

    @property
    def by_codebook(self) -> bool:
        """Say whether each cell is read by itself, so that no patient's bears on another's."""
        return self.patients is not None

    @property
    def headings(self) -> tuple[str, ...]:
        """Return every text that may head one of the columns."""
        names = (*self.features, self.label, *self.time, self.patients, *self.descriptions.values())
        return tuple(filter(None, names))
