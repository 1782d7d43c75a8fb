"""`publish`: hand the present revision to the cloud."""

from argparse import ArgumentParser, Namespace

from memfhe.errors import InputError
from memfhe_cli.options.common import add_folder
from memfhe_cli.options.revising import publish


def add_options(parser: ArgumentParser) -> None:
    add_folder(parser)


def run(arguments: Namespace) -> None:
    from memfhe.protocol.members.organiser import Organiser
    from memfhe.protocol.members.signing import is_signed
    from memfhe_cli.output.revision import describe_revision

    organiser = Organiser(arguments.folder)
    if not is_signed(organiser.federation):
        raise InputError(
            f"only signed revisions travel; run `memfhe revise sign {arguments.folder}`"
        )
    print(describe_revision(organiser), flush=True)
    publish(organiser, organiser.federation.cloud)
