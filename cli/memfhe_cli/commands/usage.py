import os
from argparse import Namespace
from datetime import date
from pathlib import Path

from memfhe.errors import InputError
from memfhe_cli.options.common import JSON, KIT, note_unused
from memfhe_cli.options.declaring import Option, takes
from memfhe_cli.output import report, table


@Option("logs LOG", "audit logs (default: the kit's)", type=Path, nargs="*")
@takes(KIT.but(required=False), JSON)
@Option("--since YYYY-MM-DD", "from this day (UTC) on", type=date.fromisoformat)
def run(arguments: Namespace) -> None:
    from memfhe_services.party.usage import sum_usage

    if arguments.logs and str(arguments.kit) != os.environ.get("MEMFHE_KIT"):
        note_unused(arguments, "when logs are named", "--kit")
    users = sum_usage(arguments.logs or _logs_of(arguments.kit), arguments.since)
    rows = ([name, *vars(usage).values()] for name, usage in users.items())
    fields = {"users": {name: vars(usage) for name, usage in users.items()}}
    report(arguments, fields, table(["user", "queries", "rows", "refused rows"], rows))


def _logs_of(kit: Path | None) -> list[Path]:
    from memfhe.protocol.members.kit import Kit
    from memfhe_services.scaffold.audit import logs_in

    if kit is None:
        raise InputError("give a party's --kit, or its audit logs")
    if not (logs := logs_in(Kit(kit, "party").state_folder)):
        raise InputError(f"{kit} has no audit log; if the party logs elsewhere, name those files")
    return logs
