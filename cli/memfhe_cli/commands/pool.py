from argparse import Namespace
from typing import TYPE_CHECKING

from memfhe_cli.options.common import JSON, KIT, OUTPUT, STRICT, kit_from
from memfhe_cli.options.declaring import Option, switch, takes
from memfhe_cli.output import note, report

if TYPE_CHECKING:
    from memfhe.contributing.run import Pooling


@Option(
    "files FILE",
    "contributions or their folder, and at the host the helper's total; without any, a host "
    "writes its pools' requests again",
    nargs="*",
)
@takes(KIT.but("the party's kit (or MEMFHE_KIT)"), OUTPUT.but("at the helper: its total, to send"))
@switch("--dry-run", "only check the files, and list the sites that would be counted")
@takes(JSON, STRICT.but("count nothing while any file is damaged, foreign or doubtful"))
def run(arguments: Namespace) -> None:
    from memfhe.contributing.pooling import pool

    kit = kit_from(arguments, "party")
    chosen = {"strict": arguments.strict, "dry_run": arguments.dry_run}
    done = pool(kit, arguments.files, arguments.output, tell=note, **chosen)
    fields = vars(done) | {"files": [*map(str, done.files)]}
    report(arguments, fields, *_described(done, arguments.dry_run))


def _described(done: "Pooling", dry_run: bool) -> list[str]:
    from memfhe.data.names import counted

    sites = f"{counted(len(done.counted), 'contribution')} as the {done.task}"
    sites += f": {', '.join(done.counted)}" if done.counted else ""
    if dry_run:
        return [f"Would count {sites}"]
    files = " and ".join(map(str, done.files))
    whom = "the host" if done.task == "helper" else "the organiser, for `memfhe revise take-in`"
    return [
        f"Counted {sites}" if done.counted else "Nothing is new, so no noise was drawn.",
        f"Send {files} to {whom}.",
        "Once the organiser has taken the pool in, delete the contributions: whoever later has "
        "both parties' keys could read them.",
    ]
