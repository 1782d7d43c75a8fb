from argparse import Namespace

from memfhe_cli.options.common import FOLDER
from memfhe_cli.options.declaring import takes
from memfhe_cli.output import note


@takes(FOLDER)
def run(arguments: Namespace) -> None:
    from memfhe.protocol.members.organiser import Organiser
    from memfhe_cli.deploy.launcher import launched, wait_for_interrupt

    kits = Organiser(arguments.folder).local_kits()
    with launched(kits) as services:
        for service in services:
            kit = service.kit
            place = "outbound" if kit.member.outbound else kit.member.address or kit.gateway
            note(f"{service.service} of {kit.path}: {place}")
            if kit.role == "party" and kit.trained_under is None:
                note(f"{kit.name} has no model yet, and cannot vote until `memfhe train` has run")
        print("ready", flush=True)
        wait_for_interrupt(services)
