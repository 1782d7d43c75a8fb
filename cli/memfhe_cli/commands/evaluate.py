"""`evaluate`: score a party's model alone, or with a user's kit the whole federation."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from memfhe.errors import InputError
from memfhe_cli.options.asking import add_asking, ask
from memfhe_cli.options.common import add_json, add_kit, kit_from
from memfhe_cli.options.reading import add_reading, read, read_options
from memfhe_cli.output import note, report, table

_MOST_CLASSES_SHOWN = 20


def add_options(parser: ArgumentParser) -> None:
    add_kit(parser)
    add_json(parser)
    add_reading(parser)
    add_asking(parser)
    parser.add_argument("data", type=Path, metavar="DATA", help="rows with their true labels")


def run(arguments: Namespace) -> None:
    from memfhe.scoring.assessment import assess

    kit = kit_from(arguments)
    if kit.role == "cloud":
        raise InputError(f"{kit.path} is a cloud's kit, and this needs a party's or a user's")
    settings = kit.federation.settings
    data = read(arguments.data, read_options(arguments), settings.data_schema)
    asked: dict[str, object] = {}
    if kit.role == "party":
        from memfhe_party import Party

        labels, subject = Party(kit.path).predict(data.rows), f"{kit.name} alone"
    else:
        prediction, subject = ask(arguments, data.rows), "the federation, under encryption,"
        labels = prediction.labels
        for key in ("circuit", "parties", "missing", "incomplete_rows", "unavailable_classes"):
            asked[key] = getattr(prediction, key)

    found = assess(data.required_labels(), labels, settings.unsure)
    note(*found.warnings)
    per_class = {name: {"rows": n, "recall": found.recall[name]} for name, n in found.rows.items()}
    given = [name for name in settings.classes if name in {*labels, *found.rows}]
    confusion = {true: {g: row.get(g, 0) for g in given} for true, row in found.confusion.items()}
    shown = given if len(given) <= _MOST_CLASSES_SHOWN else []
    report(
        arguments,
        {
            "rows": len(data),
            "accuracy": found.accuracy,
            "balanced_accuracy": found.balanced_accuracy,
            "per_class": per_class,
            "confusion": confusion,
            **asked,
        },
        table(
            ["class", "rows", "recall", *(f"as {name}" for name in shown)],
            ([n, *c.values(), *(confusion[n][g] for g in shown)] for n, c in per_class.items()),
        ),
        f"Accuracy of {subject} on {len(data)} rows: {found.accuracy:.4f}",
        f"Balanced accuracy, the mean recall: {found.balanced_accuracy:.4f}",
    )
