from argparse import Namespace

from memfhe.errors import IncompleteError, MemfheError
from memfhe.imports import loading
from memfhe_cli.options.asking import ASKING, asking, options_from, tell_of
from memfhe_cli.options.common import DATA, JSON, OUTPUT
from memfhe_cli.options.declaring import switch, takes
from memfhe_cli.options.reading import READING, read, read_options
from memfhe_cli.options.source import ANY_KIT, MODEL, source_from
from memfhe_cli.output import note, report

_LEADING = "risks", "risk_intervals", "threshold", "estimates", "estimate_intervals"


@DATA.but("the rows to answer")
@takes(ANY_KIT, MODEL, JSON, *ASKING, *READING)
@OUTPUT.but("write the CSV here, not to standard output")
@switch("--resume", "keep the rows that the last run on DATA finished")
def run(arguments: Namespace) -> None:
    with loading():
        from memfhe.data.export import predictions_csv, spreadsheet_bytes
        from memfhe.files import write_atomically
        from memfhe.outputs import check_output
        from memfhe.protocol.members.kit import Kit
        from memfhe_cli.output.effects import describe_effects
        from memfhe_cli.output.threshold import describe_answers, describe_threshold
        from memfhe_user.explaining import explained_class, in_focus
        from memfhe_user.journal import finished_rows, journal_for
        from memfhe_user.written import WrittenPredictions

    source = source_from(arguments)
    kit, method = source if isinstance(source, Kit) else None, source.method
    written = WrittenPredictions(kit, id_name := arguments.id_column or "id")
    if arguments.output:
        check_output(arguments.output, written.kind, arguments.data, arguments.labels)
    schema = source.schema(labelled=False)
    data = read(arguments.data, read_options(arguments), schema, labelled=False)
    options, failure = options_from(arguments), None
    journal = kit and journal_for(kit, arguments.data, options, arguments.resume)
    try:
        with asking(arguments) as predict:
            tell_of(prediction := predict(data, journal=journal))
    except MemfheError as error:
        if error.partial is None or isinstance(error, IncompleteError):
            raise  # labels that the user has refused are not given out
        tell_of(prediction := error.partial)
        failure = error
    marked = prediction.incomplete_rows + prediction.unfinished_rows
    columns = id_name, prediction.probabilities, prediction.mostly_filled_rows
    focus = explained_class(method, options.threshold)
    effects = in_focus(prediction.effects, prediction.labels, focus)
    csv = predictions_csv(
        prediction.labels,
        prediction.ids,
        marked,
        *columns,
        effects,
        classes=prediction.classes,
        threshold=prediction.threshold,
        withheld=prediction.withheld,
        intervals=prediction.intervals,
        time=prediction.time,
        estimates=prediction.estimates,
        estimate_of=prediction.estimate_of,
    )
    note(*describe_answers(prediction, method.settings))
    if prediction.threshold:
        note(describe_threshold(prediction.threshold, options, method.settings))
    if len(effects) == 1:
        note(*describe_effects(*effects[0], method.settings))
    leading = {name: getattr(prediction, name) for name in _LEADING}
    fields = leading | vars(prediction) | {"hidden": prediction.hidden}
    rows, unfinished = len(prediction.labels), len(prediction.unfinished_rows)
    try:
        if arguments.output:
            write_atomically(arguments.output, content := spreadsheet_bytes(csv))
            written.remember(arguments.output, content)
        if arguments.json or not arguments.output:
            report(arguments, fields, csv.removesuffix("\n"))
    except OSError as error:
        if journal and finished_rows(journal) == rows - unfinished - len(prediction.withheld):
            note("the labels are kept, and --resume writes them without asking again")
        elif arguments.output:
            report(arguments, fields, csv.removesuffix("\n"))
            note("the labels could not be kept, so they are on standard output")
        error.filename = error.filename or arguments.output
        raise

    if failure:
        note(f"{unfinished} of {rows} rows have no label; --resume keeps the others")
        raise failure
    if prediction.missing:
        note("--resume asks again for just the incomplete rows")
    elif journal:
        journal.unlink(missing_ok=True)
