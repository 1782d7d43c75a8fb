"""One division into training and test rows, and what each way to classify makes of the second."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.model import FuzzyClassifier
from memfhe.scoring.hiding import Hiding
from memfhe.scoring.settings import Settings
from memfhe.scoring.summary import Summary
from memfhe_party.simulation.forests import forest_labels, forests_are_quick
from memfhe_party.simulation.leaks import fingerprints
from memfhe_party.simulation.summed import SummedTrial, run_summed
from memfhe_party.simulation.trial import Trial, run_trial
from memfhe_party.training import Privacy


@dataclass(frozen=True)
class Rules:
    settings_of: Callable[[Summary], Settings]
    model: FuzzyClassifier | None
    privacy: Privacy | None
    hide_rows: bool


@dataclass(frozen=True)
class Contest:
    trial: Trial
    summed: SummedTrial | None
    training_rows: dict[str, int]
    repeated: Array  # whether each test row equals a training row
    labels: dict[tuple[str, ...], Array]
    """The test rows' labels by entrant, such as ("pooled",) or ("alone", party), and the truth."""


def hold_contest(
    rules: Rules, train: Dataset, members: Mapping[str, Integers], test: Dataset, seed: int
) -> Contest:
    # A class that only the test rows have counts against everyone.
    summary = Summary.of(train, class_statistics=True).with_classes(test.class_counts())
    settings = rules.settings_of(summary)
    hiding = Hiding.of(summary, settings) if rules.hide_rows else None
    shares = [train.take(rows) for rows in members.values()]

    trial, summed = run_trial(settings, shares, test, rules.model, rules.privacy), None
    found: dict[tuple[str, ...], Integers] = {("truth",): trial.truth}
    found |= {("alone", name): own for name, own in zip(members, trial.labels, strict=True)}
    if hiding:
        summed = run_summed(settings, hiding, shares, test, rules.privacy)
        found["federation",], found["shown",] = summed.federated, trial.federated
        found["pooled",] = run_summed(settings, hiding, [train], test, rules.privacy).federated
    else:
        # A class's model depends on that class's rows alone, so parties with different classes
        # already hold the pooled model between them.
        apart = sum(len(share.class_counts()) for share in shares) == len(train.class_counts())
        whole = trial if apart else run_trial(settings, [train], test, rules.model, rules.privacy)
        found["federation",], found["pooled",] = trial.federated, whole.unrounded

    if forests_are_quick(len(train), settings.width, len(shares)):
        rows, queries = (settings.scale(settings.read_rows(d.rows)[0]) for d in (train, test))
        labels = settings.class_indices(train.required_labels())
        found["forest",] = forest_labels(rows, labels, queries, seed)
        for name, own in members.items():
            found["forest", name] = forest_labels(rows[own], labels[own], queries, seed)

    classes = np.array(settings.classes, object)
    sizes = {name: len(rows) for name, rows in members.items()}
    seen, asked = (fingerprints(code_rows(d.rows, settings.data_schema)[0]) for d in (train, test))
    named = {key: classes[given] for key, given in found.items()}
    return Contest(trial, summed, sizes, np.isin(asked, seen), named)
