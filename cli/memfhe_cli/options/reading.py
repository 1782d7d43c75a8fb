"""How a data file is read."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.data.options import ReadOptions, Schema
from memfhe.imports import left_out
from memfhe_cli.options.values import image_shape, natural
from memfhe_cli.output import closing_note, note
from memfhe_cli.output.flags import as_flags

if TYPE_CHECKING:
    from memfhe.arrays import Array
    from memfhe.data import Dataset
    from memfhe.protocol.members.kit import Kit

_NOT_FLAGS = ("missing", "second_ids", "rows_are_patients", "max_bytes", "max_rows", "max_cells")
READING = [as_flags({f.name: None}) for f in fields(ReadOptions) if f.name not in _NOT_FLAGS]
"""Those of `add_reading` but --missing, which also says what a new federation does with gaps."""


def add_file_form(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the file's form, where it cannot be worked out").add_argument
    add("--separator", help="one character, or 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="such as cp1251")
    add("--header", action=BooleanOptionalAction, help="whether the first row holds names")
    add("--skip-rows", type=natural, default=0, metavar="N", help="rows to pass over at the top")
    add("--sheet", help="the worksheet to read, or an NPZ file's split")
    words = "for ragged rows, repeated headers, sums, and rows without a label (error)"
    add("--bad-rows", choices=["error", "drop"], default="error", help=words)


def add_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("columns, by name or by number from 1").add_argument
    add_list = partial(add, action="append", default=[])
    add("--label", metavar="COLUMN", help="the label column (default: the last)")
    add("--labels", type=Path, metavar="FILE", help="a file with one label for each row")
    add_list("--ignore", metavar="COLUMNS", help="leave these out; a list with commas")
    add("--id-column", metavar="COLUMN", help="no feature, but carried into predictions")
    add_list("--category", dest="categories", metavar="COLUMNS", help="read these as categories")
    add("--image", type=image_shape, metavar="HxW", help="rows are images of this shape")
    add("--stored-pixels", action="store_true", help="keep every image's values, as for scans")

    add = parser.add_argument_group("mending values").add_argument
    add_list = partial(add, action="append", default=[])
    add_list("--recode", metavar="COLUMN:OLD=NEW", help="as in status:1=well,2=ill; repeatable")
    add_list("--rescale", metavar="COLUMN:FORMULA", help="as in temp:(x-32)/1.8; repeatable")
    add_list("--at-limit", metavar="COLUMNS", help="read <0.01 as 0.01, and >500 as 500")

    add = parser.add_argument_group("missing values").add_argument
    add_list = partial(add, action="append", default=[])
    words = "for empty cells (default: as the federation chose, or else an error)"
    add("--missing", choices=["error", "drop", "fill"], help=words)
    add_list("--na-values", metavar="CODES", help="these mean missing too, as in -999 or chol=0")
    add_list("--not-missing", metavar="WORDS", help="these, such as NA, are classes or values")
    add_list("--absent", metavar="COLUMNS", help="features that this file lacks: all are missing")
    add_file_form(parser)


def add_group(parser: ArgumentParser) -> None:
    words = "the patients' ids, besides any that the codebook names: one's rows count as one"
    parser.add_argument("--group", metavar="COLUMN", help=words)
    words = "a private party without ids: no patient has two rows"
    parser.add_argument("--rows-are-patients", action="store_true", help=words)


def add_forgetting(parser: ArgumentParser) -> None:
    words = "read without the options that a party's kit remembers"
    parser.add_argument("--forget-options", action="store_true", help=words)


def read_options(arguments: Namespace) -> ReadOptions:
    given = {f.name: getattr(arguments, f.name) for f in fields(ReadOptions) if f.name in arguments}
    lists = {name: tuple(value) for name, value in given.items() if isinstance(value, list)}
    options = ReadOptions(**given | lists)
    if (group := vars(arguments).get("group")) in (None, options.id_column):
        return options
    ignore = (*options.ignore, *filter(None, [options.id_column]))
    return replace(options, id_column=group, second_ids=options.id_column, ignore=ignore)


def read_remembering(arguments: Namespace, kit: Kit, trains: bool) -> tuple[Dataset, ReadOptions]:
    """Read a party's rows under the command's options, and those that its kit has besides."""
    from memfhe_party.remembering import read_own

    options, forget = read_options(arguments), arguments.forget_options
    return read_own(
        kit, arguments.data, options, forget=forget, read=read, tell=note, trains=trains
    )


def read(
    path: Path, options: ReadOptions, schema: Schema | None = None, labelled: bool | None = True
) -> Dataset:
    return read_sited(path, options, schema or Schema(), labelled, None)[0]


def read_sited(
    path: Path, options: ReadOptions, schema: Schema, labelled: bool | None, sites: str | None
) -> tuple[Dataset, Array | None]:
    with left_out("pandas"):
        from memfhe.data.reader.assembly import read_with_column

        data, beside = read_with_column(path, options, schema, labelled, sites)
    note(*data.notes)
    if data.label is not None and options.label is None:
        closing_note(f"{path}: the label is the column {data.label!r}")
    return data, beside
