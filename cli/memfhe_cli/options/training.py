"""These options say how a party trains its model."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from memfhe_cli.options.common import note_unused
from memfhe_cli.options.declaring import Option, Subject, about, switch
from memfhe_cli.options.values import count, listed, natural, positive, ratio
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.model import FuzzyClassifier
    from memfhe_party import Privacy


MODEL = about(
    Subject.MODEL,
    Option("--components N", "the dimension of the subspace", default=20),
    Option("--layers L", "layers of the paper's mapping", type=count, default=5),
    Option("--ratios R,R", "values of its r_max to try", type=listed(ratio), default=[0.5]),
    Option("--rank N", "the rank of its compact form", default=96),
    switch("--exact", "keep the exact float64 model instead"),
    Option("--jobs N", "processes (default: all cores for large data)"),
    Option("--seed N", "for clustering and splits (default: 0)", type=natural, default=0),
)
NOISE = about(
    Subject.NOISE,
    Option("--epsilon", "add Laplace noise to each value; not for the private kind", type=positive),
    Option("--delta", "the chance that a value gets none", type=float, default=1e-5),
    Option("--adjacency D", "the change in a scaled value to hide", type=positive, default=1.0),
)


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
    note(f"--epsilon {IS_WEAK}. For that, use the private kind, whose ε is --private")
    return Privacy(arguments.epsilon, arguments.delta, arguments.adjacency, seed)
