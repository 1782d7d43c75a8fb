"""`summarise`: export what `init` needs of data."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from memfhe.errors import InputError
from memfhe_cli.options.common import kit_from
from memfhe_cli.options.reading import read_options
from memfhe_cli.options.summarising import add_summarising, summary_from


def add_options(parser: ArgumentParser) -> None:
    add_summarising(parser)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="a party's own rows")
    add("--output", type=Path, metavar="FILE", help="the summary to write")
    add("--kit", type=Path, help="instead, write that party's join request anew, with the summary")


def run(arguments: Namespace) -> None:
    from memfhe_party.remembering import remember

    if bool(arguments.output) == bool(arguments.kit):
        raise InputError("give --output FILE, or else a party's --kit")
    summary, contents = summary_from(arguments)
    if arguments.kit:
        path = (kit := kit_from(arguments, "party")).export_request(summary)
        remember(kit, read_options(arguments))
    else:
        summary.save(path := arguments.output, private=False)
    print(f"Wrote {path}: {contents}.")
