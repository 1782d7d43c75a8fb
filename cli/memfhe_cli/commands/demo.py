"""`demo`: run the whole system on bundled digits, and then with hidden rows on a table."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from memfhe_cli.options.common import add_json, note_unused
from memfhe_cli.options.values import count
from memfhe_cli.output import report


def add_options(parser: ArgumentParser) -> None:
    add_json(parser)
    add = parser.add_argument
    add("--rows", type=count, help="rows to classify in each part (default: all)")
    add("--serve", action="store_true", help="stay up, and print the console's link")
    add("--provision", type=Path, metavar="DIR", help="only make trained kits, for docker-compose")


def run(arguments: Namespace) -> None:
    from memfhe_cli.deploy import demo, tour

    def show(shown: tour.Shown) -> None:
        report(arguments, shown[0], *shown[1])

    if arguments.provision or arguments.serve:
        note_unused(arguments, "with --serve or --provision", "--rows")
    if arguments.provision:
        note_unused(arguments, "with --provision", "--serve", "--json")
        demo.provision_once(arguments.provision, *demo.digits())
    elif arguments.serve:
        tour.serve(show)
    else:
        show(tour.tour(arguments.rows))
