"""How a party trains its model."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from memfhe_cli.options.common import note_unused
from memfhe_cli.options.values import count, listed, natural, positive, ratio
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.model import FuzzyClassifier
    from memfhe_party import Privacy

MODEL = ("--components", "--layers", "--ratios", "--rank", "--exact", "--jobs", "--seed")


def add_training(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add("--components", type=count, default=20, metavar="N", help="subspace dimension (20)")
    add("--layers", type=count, default=5, metavar="L", help="of the paper's mapping (5)")
    add("--ratios", type=listed(ratio), default=[0.5], metavar="R,R", help="its r_max to try (0.5)")
    add("--rank", type=count, default=96, help="of its compact form (96)")
    add("--exact", action="store_true", help="keep the exact float64 model instead")
    add("--jobs", type=count, metavar="N", help="processes (default: all cores for large data)")
    add("--seed", type=natural, default=0, help="for clustering, and for splits (0)")
    title = "the paper's weak noise, for the hidden and the shown kind (this is not --private)"
    add = parser.add_argument_group(title).add_argument
    add("--epsilon", type=positive, help="add Laplace noise to each scaled training value")
    add("--delta", type=float, default=1e-5, help="the chance that a value gets none (1e-5)")
    add("--adjacency", type=positive, default=1.0, metavar="D", help="the change to hide (1)")


def model_from(arguments: Namespace) -> FuzzyClassifier:
    from memfhe.model import FuzzyClassifier

    return FuzzyClassifier(
        arguments.components,
        n_layers=arguments.layers,
        ratios=tuple(arguments.ratios),
        rank=None if arguments.exact else arguments.rank,
        n_jobs=arguments.jobs,
        random_state=arguments.seed,
        verbose=True,
    )


def note_unused_training(arguments: Namespace, mapping: str) -> None:
    if mapping == "affine":
        reason = "here, as the mapping is the affine one"
        note_unused(arguments, reason, "--layers", "--ratios", "--rank", "--exact")
    elif arguments.exact:
        note_unused(arguments, "with --exact", "--rank")
    if arguments.epsilon is None:
        note_unused(arguments, "without --epsilon", "--delta", "--adjacency")


def privacy_from(arguments: Namespace, seed: int | None = None) -> Privacy | None:
    from memfhe.methods.value_noise import IS_WEAK, Privacy

    if arguments.epsilon is None:
        return None
    note(f"--epsilon {IS_WEAK}; the private kind does, with its --private")
    return Privacy(arguments.epsilon, arguments.delta, arguments.adjacency, seed)
