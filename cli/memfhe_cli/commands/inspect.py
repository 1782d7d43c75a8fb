"""`inspect`: show how a file is read, or several sites side by side."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from memfhe_cli.options.common import add_json, add_strict, note_unused
from memfhe_cli.options.encoder import add_encoder, encoder_from
from memfhe_cli.options.reading import add_reading, read, read_options
from memfhe_cli.options.sample import sites_from


def add_options(parser: ArgumentParser) -> None:
    add_json(parser)
    add_reading(parser)
    add_encoder(parser)
    add_strict(parser)
    words = "a file, or a folder of images; or several files or summaries, to compare"
    parser.add_argument("data", type=Path, nargs="+", metavar="DATA", help=words)


def run(arguments: Namespace) -> None:
    from memfhe.summaries.summary import is_summary
    from memfhe_cli.output.inspection import one_file, side_by_side

    schema = encoder_from(arguments, arguments.data)
    if len(arguments.data) > 1 or is_summary(arguments.data[0]):
        schema = replace(schema, fills=arguments.missing == "fill")
        sites = sites_from(arguments, arguments.data)
        side_by_side(arguments, {site.name: site.exact_summary(schema) for site in sites})
    else:
        note_unused(arguments, "for one file", "--no-strict")
        one_file(arguments, read(arguments.data[0], read_options(arguments), schema, labelled=None))
