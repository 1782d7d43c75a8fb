from argparse import Namespace

from memfhe.errors import InputError
from memfhe_cli.options.common import JSON, OUTPUT, kit_from, note_unused
from memfhe_cli.options.declaring import Option, repeatable, takes
from memfhe_cli.options.source import ANY_KIT, live_kit
from memfhe_cli.output import note, report


@takes(ANY_KIT.but("a member's or a contributor's kit (or MEMFHE_KIT)"))
@Option("--model FILE", "a model that `export` wrote, for a study's page in place of a kit's")
@Option(
    "--validation FILE",
    "the sites' files from `validate`, for that model; repeatable",
    action="extend",
    nargs="+",
    default=[],
)
@takes(OUTPUT.but("the HTML page to write", required=True), JSON)
@Option("--intended-use TEXT", "what your site or study will use it for", default="")
@repeatable("--evaluation FILE", "the JSON that `evaluate` or `simulate` printed")
@repeatable("--log FILE", "an audit log, in place of the kit's")
def run(arguments: Namespace) -> None:
    from memfhe.files import write_atomically
    from memfhe.outputs import check_output
    from memfhe_cli.committee.rendering import REPORT

    if arguments.validation and not arguments.model:
        raise InputError("--validation needs the --model that the sites validated")
    if not arguments.model:
        arguments.kit = live_kit(arguments)
    check_output(output := arguments.output, REPORT)
    text, fields, lines = _of_study(arguments) if arguments.model else _of_kit(arguments)
    write_atomically(output, text, private=False)
    report(arguments, {"file": str(output), **fields}, f"Wrote {output}", *lines)


def _of_kit(arguments: Namespace) -> tuple[str, dict[str, object], list[str]]:
    from memfhe.protocol.members.kit import is_contributors
    from memfhe_cli.committee.contributor import contributor_page
    from memfhe_cli.committee.page import page

    if is_contributors(arguments.kit):
        note_unused(arguments, "with a contributor's kit", "--evaluation", "--log")
        return contributor_page(arguments.kit, arguments.intended_use), {}, []
    kit = kit_from(arguments)
    return page(kit, arguments.evaluation, arguments.log, arguments.intended_use), {}, []


def _of_study(arguments: Namespace) -> tuple[str, dict[str, object], list[str]]:
    from memfhe.study.counting.classes import PooledRisks
    from memfhe_cli.committee.findings import Findings
    from memfhe_cli.committee.study import study_page

    found = Findings.read(arguments.model, arguments.validation, arguments.evaluation)
    note_unused(arguments, "with --model, since the page is the study's", ANY_KIT, "--log")
    lines = []
    if total := found.total:
        events = f", with {total.events:,.0f} events" if isinstance(total, PooledRisks) else ""
        lines.append(f"Validated on about {total.patients:,.0f} patients{events}")
        for figure in found.topic.figures:
            lines.append(f"{figure.title}: {figure.stated(total) or 'too few to tell'}")
        if found.silent:
            note(f"no validation was given for {', '.join(found.silent)}")
    return study_page(found, arguments.intended_use), found.as_json(), lines
