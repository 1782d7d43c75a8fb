from argparse import Namespace

from memfhe.errors import InputError
from memfhe_cli.options.common import FOLDER
from memfhe_cli.options.declaring import takes
from memfhe_cli.options.revising import publish


@takes(FOLDER)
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
