from argparse import Namespace

from memfhe_cli.options.common import KIT, OUTPUT, kit_from
from memfhe_cli.options.declaring import Option, repeatable, takes
from memfhe_cli.output import say


@takes(KIT, OUTPUT.but("the HTML page to write", required=True))
@Option("--intended-use TEXT", "what your site will use it for", default="")
@repeatable("--evaluation FILE", "the JSON that `evaluate` or `simulate` printed")
@repeatable("--log FILE", "an audit log, in place of the kit's")
def run(arguments: Namespace) -> None:
    from memfhe.files import write_atomically
    from memfhe.outputs import check_output
    from memfhe_cli.committee.page import REPORT, page

    kit, output = kit_from(arguments), arguments.output
    check_output(output, REPORT)
    text = page(kit, arguments.evaluation, arguments.log, arguments.intended_use)
    write_atomically(output, text, private=False)
    say(f"Wrote {output}")
