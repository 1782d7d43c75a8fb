"""The demo shows the paper's system on bundled digits, and then a private federation's risks."""

from argparse import Namespace

from memfhe_cli.options.common import JSON, note_unused
from memfhe_cli.options.declaring import Option, switch, takes
from memfhe_cli.output import report


@Option("--rows N", "rows to classify in each part (default: all)")
@switch("--serve", "stay up, and print the console's link")
@Option("--provision DIR", "only make trained kits, for docker-compose")
@takes(JSON)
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
