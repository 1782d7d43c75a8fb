"""`train`: train a party's model."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path

from memfhe.errors import InputError
from memfhe_cli.options.common import add_json, add_kit, add_strict, kit_from, note_unused
from memfhe_cli.options.reading import add_forgetting, add_group, add_reading, own_reading
from memfhe_cli.options.training import (
    TRAINING,
    add_training,
    model_from,
    note_unused_training,
    privacy_from,
)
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
    from memfhe_party.kit_training import train_on_file

    kit = kit_from(arguments, "party")
    if kit.is_private:
        note_unused(
            arguments, "for a private party", *TRAINING, "--trust-statistics", "--autoencoders"
        )
        choices = {"spend": arguments.spend}
    elif arguments.spend:
        raise InputError("--spend is for a party in a private federation")
    else:
        note_unused_training(arguments, kit.federation.settings.mapping)
        choices = {"model": model_from(arguments), "privacy": privacy_from(arguments)}
        choices |= {"trust_statistics": arguments.trust_statistics}
        choices |= {"autoencoders": arguments.autoencoders}
    done = train_on_file(kit, choices | {"strict": arguments.strict}, **own_reading(arguments))
    result = f"{kit.model_file} ({done.model_bytes / 1e6:.1f} MB)"
    if done.epsilon_spent:
        result = f"{kit.budget_file} has its noisy sums, and has spent ε = {done.epsilon_spent:g}"
    elif kit.federation.hiding:
        result += ", with weights for hidden rows"
    what = f"{done.rows} rows of {len(done.classes)} classes"
    report(arguments, vars(done), f"Trained on {what} in {done.seconds:.1f} s: {result}")
