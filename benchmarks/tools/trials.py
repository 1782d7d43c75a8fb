"""Simulated federations of each kind, under settings that a benchmark has chosen."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from benchmarks.tools.sizes import sized
from memfhe.data import Dataset
from memfhe.methods.choices import Choices
from memfhe.methods.hiding import Hiding
from memfhe.methods.registry import METHODS, method_of
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.record import Settings
from memfhe_party.simulation.trial import Simulated, Trial


def simulated(settings: Settings, hiding: Hiding | None = None, **choices) -> Simulated:
    """Return a federation of the hidden kind, or of the shown kind if it has no hiding."""
    return Simulated(method_of(settings, hiding), Choices(strict=False, compare=False, **choices))


def numbered(shares: Iterable[Dataset]) -> dict[str, Dataset]:
    return {f"party {number}": share for number, share in enumerate(shares)}


def as_patients(data: Dataset) -> Dataset:
    """Make each row a patient, since the ids of the benchmarks' tables are their sites."""
    return replace(data, ids=None, groups=np.arange(len(data)))


def private_trial(
    codebook: Codebook, epsilon: float, shares: Iterable[Dataset], test: Dataset
) -> Trial:
    """Let each party draw fresh noise, found a federation on their summaries, and test it."""
    sites, choices = numbered(map(as_patients, shares)), Choices(codebook=codebook, private=epsilon)
    return Simulated.on_summaries(METHODS["private"], sites, choices).run(sites, test)


def agreement(trial: Trial) -> float:
    """Return the share of the test rows on which real encryption gives the clear rule's label."""
    return trial.agreement(sized(None, 1))


def accuracy(trial: Trial, test: Dataset) -> float:
    truth = trial.method.settings.outcome.read(test.required_labels())
    return float(np.mean(trial.decoded.labels == truth))
