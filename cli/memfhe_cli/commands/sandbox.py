from argparse import Namespace
from pathlib import Path

from memfhe_cli.options.common import FOLDER, JSON
from memfhe_cli.options.declaring import Option, Subject, takes
from memfhe_cli.output import note, report


@FOLDER.but("a folder that keeps its kits and its token for the next run", nargs="?")
@Option("--host", "the gateway's interface", Subject.NETWORK, default="127.0.0.1")
@Option("--port N", "the gateway's port (default: a free one)", Subject.NETWORK)
@takes(JSON)
def run(arguments: Namespace) -> None:
    import tempfile
    from dataclasses import replace

    from memfhe.errors import InputError
    from memfhe.protocol.members.organiser import Organiser
    from memfhe_cli.deploy.diabetes import NEW, provision
    from memfhe_cli.deploy.launcher import launched, wait_for_interrupt
    from memfhe_cli.deploy.serving import announcement, services_of

    with tempfile.TemporaryDirectory(prefix="memfhe-sandbox-") as scratch:
        folder = arguments.folder or Path(scratch, "kits")
        if not (samples := folder / "user" / NEW).exists():
            if folder.exists() and any(folder.iterdir()):
                raise InputError(f"{folder} is not empty, and holds no sandbox")
            note("three clinics train on a public table of patients with diabetes")
            provision(folder)
        found = services_of(kits := Organiser(folder).local_kits())
        flags = ["--host", arguments.host]
        if port := arguments.port:
            flags += ["--port", str(port)]
            found = replace(found, gateway=f"http://127.0.0.1:{port}")
        with launched(kits, {"TMPDIR": scratch}, flags) as services:
            report(arguments, *announcement(found, samples))
            note("Ctrl-C stops the sandbox")
            wait_for_interrupt(services)
