"""These options say how a data file is read."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.data.options import ReadOptions, Schema
from memfhe.imports import left_out
from memfhe_cli.options.common import note_unused
from memfhe_cli.options.declaring import Option, Subject, about, on_or_off, repeatable, switch
from memfhe_cli.options.values import image_shape, natural
from memfhe_cli.output import closing_note, note

if TYPE_CHECKING:
    from memfhe.arrays import Array
    from memfhe.data import Dataset
    from memfhe.protocol.members.kit import Kit


FILE_FORM = about(
    Subject.FILE_FORM,
    Option("--separator", "one character, or 'tab' or 'space'"),
    Option("--decimal MARK", "the decimal mark: . or ,", choices=[".", ","]),
    Option("--dates {dmy,mdy}", "whether 03/04/2020 has the day or the month first"),
    Option("--encoding", "such as cp1251"),
    on_or_off("--header", "whether the first row holds names"),
    Option("--skip-rows N", "rows to pass over at the top", type=natural, default=0),
    Option("--sheet", "the worksheet to read, or an NPZ file's split"),
    Option(
        "--bad-rows {error,drop}",
        "for ragged rows, repeated headers, sums, and rows without a label",
        default="error",
    ),
)
_COLUMNS = about(
    Subject.COLUMNS,
    Option("--label COLUMN", "the label column (default: the last)"),
    Option("--labels FILE", "a file with one label for each row"),
    Option("--time COLUMN", "the time to the label's event, or two dates as ENTRY,LAST"),
    repeatable("--ignore COLUMNS", "leave out these, a list with commas"),
    Option("--id-column COLUMN", "no feature, but carried into predictions"),
    repeatable("--category COLUMNS", "read these as categories", dest="categories"),
)
_MISSING = about(
    Subject.MISSING,
    Option(
        "--missing {error,drop,fill}",
        "for empty cells (default: as the federation chose, or else error)",
    ),
    repeatable("--na-values CODES", "these mean missing too, as in -999 or chol=0"),
    repeatable("--not-missing WORDS", "these, such as NA, are classes or values"),
    repeatable("--absent COLUMNS", "features that this file lacks: all are missing"),
)
_MENDING = about(
    Subject.MENDING,
    repeatable("--recode COLUMN:OLD=NEW", "as in status:1=well,2=ill"),
    repeatable("--rescale COLUMN:FORMULA", "as in temp:(x-32)/1.8"),
    repeatable("--at-limit COLUMNS", "read <0.01 as 0.01, and >500 as 500"),
)
_IMAGES = about(
    Subject.IMAGES,
    Option("--image HxW", "rows are images of this shape", type=image_shape),
    switch("--stored-pixels", "keep every image's values, as for scans"),
)
READING = (*_COLUMNS, *_MISSING, *_MENDING, *_IMAGES, *FILE_FORM)
PATIENTS = GROUP, ROWS_ARE_PATIENTS = about(
    Subject.PATIENTS,
    Option("--group COLUMN", "ids, besides any in the codebook; a patient's rows count as one"),
    switch("--rows-are-patients", "for a private party without ids: no patient has two rows"),
)
FORGETTING = switch(
    "--forget-options", "read without the options that a party's kit remembers", Subject.FILE_FORM
)


def note_unread(arguments: Namespace, reason: str, *used: str) -> None:
    """Say which options for reading rows are passed over, besides those that are still `used`."""
    note_unused(arguments, reason, *(o for o in (*READING, *PATIENTS) if str(o) not in used))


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
    schema = kit.own_schema() if trains else kit.schema()
    return read_as_kit(arguments, kit.path, schema, trains and kit.method_type.noisy)


def read_as_kit(
    arguments: Namespace, kit: Path, schema: Schema, for_noise: bool
) -> tuple[Dataset, ReadOptions]:
    from memfhe_party.remembering import read_own

    rows, forget = (arguments.data, read_options(arguments)), arguments.forget_options
    return read_own(kit, schema, *rows, forget=forget, read=read, tell=note, for_noise=for_noise)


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
    if data.label is not None and options.label is None and not schema.label:
        closing_note(f"{path}: the label is the column {data.label!r}")
    return data, beside
