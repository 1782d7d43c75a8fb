"""`report`: write one page on a kit, for a committee."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from memfhe_cli.options.common import add_kit, kit_from, repeatable
from memfhe_cli.output import say


def add_options(parser: ArgumentParser) -> None:
    add_kit(parser)
    many = partial(repeatable, add := parser.add_argument, type=Path)
    add("--output", type=Path, required=True, metavar="FILE", help="the HTML page to write")
    many("--evaluation", "FILE", "the JSON that `evaluate` or `simulate` printed")
    many("--log", "FILE", "an audit log, in place of the kit's")
    add("--intended-use", default="", metavar="TEXT", help="what your site will use it for")


def run(arguments: Namespace) -> None:
    from memfhe.files import write_atomically
    from memfhe.outputs import check_output
    from memfhe_cli.committee.page import REPORT, page

    kit, output = kit_from(arguments), arguments.output
    check_output(output, REPORT)
    text = page(kit, arguments.evaluation, arguments.log, arguments.intended_use)
    write_atomically(output, text, private=False)
    say(f"Wrote {output}")
