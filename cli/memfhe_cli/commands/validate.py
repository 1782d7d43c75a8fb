from argparse import Namespace
from dataclasses import fields
from typing import TYPE_CHECKING

from memfhe_cli.options.common import DATA, JSON, KIT, OUTPUT, STRICT, kit_from
from memfhe_cli.options.declaring import Option, takes
from memfhe_cli.options.kind import SPEND
from memfhe_cli.options.reading import FORGETTING, PATIENTS, READING, read_remembering
from memfhe_cli.output import note, report

if TYPE_CHECKING:
    from memfhe.settings.codebook.record import Codebook
    from memfhe.study.validated import AnyValidated


@takes(DATA, KIT.but("the party's kit (or MEMFHE_KIT)"))
@Option("--model FILE", "the model that `export` wrote", required=True)
@SPEND.but("also write noisy counts to send, which add this to the party's ε")
@takes(OUTPUT.but("the file for those counts"), JSON, STRICT, *READING, FORGETTING, *PATIENTS)
def run(arguments: Namespace) -> None:
    from memfhe.methods.choices import Choices
    from memfhe.study.exported import ExportedModel
    from memfhe.study.validating import check_terms, validate

    check_terms(arguments.spend, output := arguments.output, arguments.data)
    kit, model = kit_from(arguments, "party"), ExportedModel.open(arguments.model)
    data, _ = read_remembering(arguments, kit, trains=True)
    chosen = {name: getattr(arguments, name) for name in ("strict", "spend", "rows_are_patients")}
    found = validate(kit, model, data, Choices(tell=note, **chosen), output)
    lines = [
        *_described(found, model.sums.codebook),
        "These figures have no noise, so they are not for sending.",
    ]
    if output:
        lines.append(
            f"Send {output}, which has only noisy counts, for `memfhe report`. {kit.name} has "
            f"spent ε = {found.epsilon_spent:g} in all."
        )
    report(arguments, vars(found) | {"model": model.name, "file": output and str(output)}, *lines)


def _described(found: "AnyValidated", codebook: "Codebook") -> list[str]:
    from memfhe.metrics.intervals import CalibrationFigures
    from memfhe.outcomes.time_to_event import ON_COMPETING_RISKS
    from memfhe.study.validated import ValidatedNumber, ValidatedTime
    from memfhe_cli.output.evaluation import describe_calibration, describe_risk
    from memfhe_cli.output.figures import describe_number, describe_time

    lines = [f"Measured on {found.rows} rows of {found.patients} patients"]
    if isinstance(found, ValidatedTime):
        assert codebook.follow_up
        note(*filter(None, [found.reason]), ON_COMPETING_RISKS)
        return lines + describe_time(found, codebook.follow_up)
    if isinstance(found, ValidatedNumber):
        assert codebook.measurement
        note(*filter(None, [found.reason]))
        return lines + describe_number(found, codebook.measurement)
    lines += describe_risk(found.auc, found.brier, found.auc_interval, found.brier_interval)
    if found.event:
        lines.append(f"{found.events} rows are {found.event!r}, for {found.expected:.1f} expected")
        own = {field.name: getattr(found, field.name) for field in fields(CalibrationFigures)}
        lines += describe_calibration(found.event, CalibrationFigures(**own))
    return lines
