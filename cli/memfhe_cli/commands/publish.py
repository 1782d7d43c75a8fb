"""`publish`: hand the present revision to the cloud."""

from argparse import ArgumentParser, Namespace

from memfhe_cli.options.common import add_folder
from memfhe_cli.options.revising import publish
from memfhe_cli.output.revision import describe_revision


def add_options(parser: ArgumentParser) -> None:
    add_folder(parser)


def run(arguments: Namespace) -> None:
    from memfhe.errors import InputError
    from memfhe.protocol.members.organiser import Organiser
    from memfhe.protocol.members.signing import is_signed

    organiser = Organiser(arguments.folder)
    if not is_signed(organiser.federation):
        raise InputError(
            f"only signed revisions travel; run `memfhe revise sign {arguments.folder}`"
        )
    print(describe_revision(organiser), flush=True)
    publish(organiser, organiser.federation.cloud)
