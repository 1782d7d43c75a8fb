"""`codebook`: draft a private federation's codebook."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from memfhe_cli.options.common import note_unused
from memfhe_cli.options.reading import READING, add_group, add_reading, read, read_options
from memfhe_cli.output import note


def add_options(parser: ArgumentParser) -> None:
    add_reading(parser)
    add_group(parser)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="labelled rows, or a REDCap data dictionary")
    add("--output", type=Path, metavar="FILE", required=True, help="the CSV file to write")


def run(arguments: Namespace) -> None:
    from memfhe.agreement.follow_up import without_follow_up
    from memfhe.settings.codebook import drafting, reading

    if reading.is_dictionary(arguments.data):
        unused = (
            flag for flag in (*READING, "--group", "--rows-are-patients") if flag != "--label"
        )
        note_unused(arguments, "for a data dictionary", *unused)
        lines, notes = reading.read_lines(arguments.data, arguments.label)
    else:
        data = read(arguments.data, read_options(arguments), drafting.DRAFTING)
        data, left_out = without_follow_up(data)
        lines, notes = drafting.draft_lines(data)
        notes += [*left_out, drafting.FROM_DATA]
    codebook = drafting.write_lines(lines, arguments.output, arguments.label)
    note(*notes)
    print(
        f"Wrote {arguments.output}: a draft with {len(codebook.entries)} features and the label "
        f"{codebook.label!r}. Edit it, and send every party the same file."
    )
