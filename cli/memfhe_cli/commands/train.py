"""`train`: train a party's model."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from memfhe_cli.options.common import add_json, add_kit, kit_from
from memfhe_cli.options.reading import add_reading, read, read_options
from memfhe_cli.options.training import add_training, model_from, note_unused_training, privacy_from
from memfhe_cli.output import note, report


def add_options(parser: ArgumentParser) -> None:
    add_kit(parser)
    add_json(parser)
    add_reading(parser)
    add_training(parser)
    parser.add_argument("data", type=Path, metavar="DATA", help="the party's labelled rows")


def run(arguments: Namespace) -> None:
    from memfhe_party import Party
    from memfhe_party.scoring import note_clipped_scores

    kit = kit_from(arguments, "party")
    settings = kit.federation.settings
    note_unused_training(arguments, settings.mapping)
    data = read(arguments.data, read_options(arguments), settings.data_schema)
    start = time.perf_counter()
    party = Party(kit.path)
    party.train(
        data.rows,
        data.required_labels(),
        model=model_from(arguments),
        privacy=privacy_from(arguments),
    )
    seconds = time.perf_counter() - start
    size, classes = kit.model_file.stat().st_size, data.class_counts()
    note(*note_clipped_scores(settings, party.model, data.rows))
    report(
        arguments,
        {"rows": len(data), "classes": classes, "seconds": seconds, "model_bytes": size},
        f"Trained on {len(data)} rows of {len(classes)} classes in {seconds:.1f} s: "
        f"{kit.model_file} ({size / 1e6:.1f} MB)"
        + (", with weights for hidden rows" if kit.federation.hiding else ""),
    )
