"""`train`: train a party's model."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from memfhe_cli.options.common import add_json, add_kit, add_strict, kit_from
from memfhe_cli.options.reading import add_forgetting, add_reading
from memfhe_cli.options.training import add_training, model_from, note_unused_training, privacy_from
from memfhe_cli.output import note, report


def add_options(parser: ArgumentParser) -> None:
    add_kit(parser)
    add_json(parser)
    add_strict(parser)
    add_forgetting(parser)
    add_reading(parser)
    add_training(parser)
    parser.add_argument("data", type=Path, metavar="DATA", help="the party's labelled rows")


def run(arguments: Namespace) -> None:
    from memfhe_cli.options.remembering import read_own, remember
    from memfhe_party import Party
    from memfhe_party.kit_training import train_kit
    from memfhe_party.scoring import note_clipped_scores

    kit = kit_from(arguments, "party")
    settings = kit.federation.settings
    note_unused_training(arguments, settings.mapping)
    data, options = read_own(arguments, kit, arguments.data, settings.data_schema)
    start, model, privacy = time.perf_counter(), model_from(arguments), privacy_from(arguments)
    notes = train_kit(
        kit, data.rows, data.required_labels(), model, privacy, strict=arguments.strict, tell=note
    )
    remember(kit, options)
    seconds = time.perf_counter() - start
    size, classes = kit.model_file.stat().st_size, data.class_counts()
    note(*note_clipped_scores(settings, Party(kit.path).model, data.rows))
    report(
        arguments,
        {
            "rows": len(data),
            "classes": classes,
            "seconds": seconds,
            "model_bytes": size,
            "notes": [*data.notes, *notes],
        },
        f"Trained on {len(data)} rows of {len(classes)} classes in {seconds:.1f} s: "
        f"{kit.model_file} ({size / 1e6:.1f} MB)"
        + (", with weights for hidden rows" if kit.federation.hiding else ""),
    )
