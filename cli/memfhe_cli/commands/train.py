"""`train`: train a party's model."""

import time
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path

from memfhe_cli.options.common import add_json, add_kit, add_strict, kit_from
from memfhe_cli.options.kind import choices_from, method_from
from memfhe_cli.options.reading import add_forgetting, add_group, add_reading, read_remembering
from memfhe_cli.options.training import add_training, note_unused_training
from memfhe_cli.options.values import positive
from memfhe_cli.output import report


def add_options(parser: ArgumentParser) -> None:
    add_kit(parser)
    add_json(parser)
    add_strict(parser)
    add_forgetting(parser)
    add_reading(parser)
    add_group(parser)
    add_training(parser)
    words = "a private party: draw noise for other rows, at up to this ε more"
    parser.add_argument("--spend", type=positive, metavar="EPSILON", help=words)
    words = "fit weights although the federation's class statistics look made up"
    parser.add_argument("--trust-statistics", action="store_true", help=words)
    words = "with --no-autoencoders, fit only the weights for hidden rows"
    parser.add_argument("--autoencoders", action=BooleanOptionalAction, help=words)
    parser.add_argument("data", type=Path, metavar="DATA", help="the party's labelled rows")


def run(arguments: Namespace) -> None:
    from memfhe_party.training import train_kit

    kit = kit_from(arguments, "party")
    choices = choices_from(arguments, method_from(arguments, kit.method.kind))
    if choices.model:
        note_unused_training(arguments, kit.federation.settings.mapping)
    data, options = read_remembering(arguments, kit, trains=True)
    start = time.perf_counter()
    trained = train_kit(kit, data, choices, options)
    seconds, size = time.perf_counter() - start, kit.model_file.stat().st_size
    result = f"{kit.model_file} ({size / 1e6:.1f} MB)"
    if spent := trained.memory.spent():
        result = f"{kit.model_file} has its noisy sums, and has spent ε = {spent:g}"
    elif kit.federation.hiding:
        result += ", with weights for hidden rows"
    fields = {
        "rows": len(data),
        "classes": (classes := data.class_counts()),
        "seconds": seconds,
        "model_bytes": size,
        "notes": [*data.notes, *trained.notes],
        "epsilon_spent": spent,
        "patients": trained.patients,
    }
    what = f"{len(data)} rows of {len(classes)} classes"
    report(arguments, fields, f"Trained on {what} in {seconds:.1f} s: {result}")
