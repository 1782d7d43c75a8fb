"""`train`: train a party's model."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from memfhe_cli.options.common import add_json, add_kit, add_strict, kit_from
from memfhe_cli.options.reading import add_forgetting, add_reading, own_reading
from memfhe_cli.options.training import add_training, model_from, note_unused_training, privacy_from
from memfhe_cli.output import report


def add_options(parser: ArgumentParser) -> None:
    add_kit(parser)
    add_json(parser)
    add_strict(parser)
    add_forgetting(parser)
    add_reading(parser)
    add_training(parser)
    words = "fit weights although the federation's class statistics look made up"
    parser.add_argument("--trust-statistics", action="store_true", help=words)
    parser.add_argument("data", type=Path, metavar="DATA", help="the party's labelled rows")


def run(arguments: Namespace) -> None:
    from memfhe_party.kit_training import train_on_file

    kit = kit_from(arguments, "party")
    note_unused_training(arguments, kit.federation.settings.mapping)
    choices = {"model": model_from(arguments), "privacy": privacy_from(arguments)}
    checks = {"strict": arguments.strict, "trust_statistics": arguments.trust_statistics}
    done = train_on_file(kit, choices | checks, **own_reading(arguments))
    report(
        arguments,
        vars(done),
        f"Trained on {done.rows} rows of {len(done.classes)} classes in {done.seconds:.1f} s: "
        f"{kit.model_file} ({done.model_bytes / 1e6:.1f} MB)"
        + (", with weights for hidden rows" if kit.federation.hiding else ""),
    )
