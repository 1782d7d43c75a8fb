"""From parsed options to a model. It stands apart because scikit-learn is slow to import."""

from argparse import Namespace

from memfhe.model import FuzzyClassifier
from memfhe_party import Privacy


def model_from(arguments: Namespace) -> FuzzyClassifier:
    return FuzzyClassifier(
        arguments.components,
        n_layers=arguments.layers,
        ratios=tuple(arguments.ratios),
        rank=None if arguments.exact else arguments.rank,
        n_jobs=arguments.jobs,
        random_state=arguments.seed,
        verbose=True,
    )


def privacy_from(arguments: Namespace, seed: int | None = None) -> Privacy | None:
    if arguments.epsilon is None:
        return None
    return Privacy(arguments.epsilon, arguments.delta, arguments.adjacency, seed)
