from argparse import Namespace

from memfhe_cli.options.asking import WAITS
from memfhe_cli.options.common import JSON, KIT, OUTPUT, passphrase
from memfhe_cli.options.declaring import takes
from memfhe_cli.output import note, report


@KIT.but("a user's kit (or MEMFHE_KIT)")
@takes(OUTPUT.but("the model's JSON file", required=True), JSON, *WAITS)
def run(arguments: Namespace) -> None:
    from memfhe.study.exported import ExportedModel
    from memfhe_user import Client

    waits = {"deadline": arguments.deadline, "timeout": arguments.timeout}
    with Client(arguments.kit, passphrase=passphrase(arguments.kit), **waits) as client:
        client.export(arguments.output)
    model = ExportedModel.load(arguments.output)
    note(*filter(None, [model.method.doubt]))
    outcome = model.method.outcome
    fields = {"file": str(arguments.output), "model": model.name, "revision": model.revision}
    report(
        arguments,
        fields | {"parties": [*model.parties], "epsilon": model.epsilon},
        f"Wrote {arguments.output}: the model {model.name}, of revision {model.revision}, with "
        f"ε = {model.epsilon:g}. It predicts {outcome.title}.",
        f"Whoever has it can work out any {'risk' if outcome.has_classes else 'estimate'}, with no "
        "quota and no log. It does not follow later changes of the federation.",
    )
