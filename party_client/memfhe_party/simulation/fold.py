"""One division into training and test rows, and what each way to classify makes of the second."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from memfhe.agreement.rows import read_rows
from memfhe.arrays import Array, Floats, Integers
from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.model import FuzzyClassifier
from memfhe.model.linear.hiding import Hiding, obstacle
from memfhe.settings.record import Settings
from memfhe.settings.rows import scale_rows
from memfhe.summaries.summary import Summary
from memfhe_party.simulation.hidden_trial import HiddenTrial, run_hidden
from memfhe_party.simulation.leaks import fingerprints
from memfhe_party.simulation.private_trial import DRAWS, Private
from memfhe_party.simulation.trial import Trial, run_trial
from memfhe_party.training import Privacy

# Beyond any of these, the forests would take much longer than the federation itself.
_MOST_ROWS, _MOST_VALUES, _MOST_PARTIES = 50_000, 3_000_000, 32


@dataclass(frozen=True)
class Method:
    settings_of: Callable[[Summary], Settings]
    model: FuzzyClassifier | None
    privacy: Privacy | None
    hide_rows: bool
    private: Private | None = None


@dataclass(frozen=True)
class Fold:
    trial: Trial
    hidden: HiddenTrial | None
    training_rows: dict[str, int]
    repeated: Array  # whether each test row equals a training row
    labels: dict[tuple[str, ...], Array]
    """The test rows' true labels, and each classifier's, such as ("pooled",) or ("alone", a)."""
    draws: tuple[HiddenTrial, ...] = ()  # of a private federation


def run_fold(
    method: Method,
    train: Dataset,
    members: Mapping[str, Integers],
    test: Dataset,
    seed: int,
    patients: Integers | None = None,
) -> Fold:
    """`patients` has a number for each training row's, if some have several."""
    # A class that only the test rows have counts against everyone.
    summary = Summary.of(train, class_statistics=True).with_classes(test.class_counts())
    settings = method.settings_of(summary)
    hides = not obstacle(summary, settings) if method.private else method.hide_rows
    hiding = Hiding.of(summary, settings) if hides else None
    shares = [train.take(rows) for rows in members.values()]

    trial, hidden = run_trial(settings, shares, test, method.model, method.privacy), None
    found: dict[tuple[str, ...], Integers] = {("truth",): trial.truth}
    found |= {("alone", name): own for name, own in zip(members, trial.labels, strict=True)}
    if hiding:
        hidden = run_hidden(settings, hiding, shares, test, method.privacy)
        found["federation",], found["shown",] = hidden.federated, trial.federated
        found["pooled",] = run_hidden(settings, hiding, [train], test, method.privacy).federated
    else:
        # A class's model depends on that class's rows alone, so parties with different classes
        # already hold the pooled model between them.
        apart = sum(len(share.class_counts()) for share in shares) == len(train.class_counts())
        whole = trial if apart else run_trial(settings, [train], test, method.model, method.privacy)
        found["federation",], found["pooled",] = trial.federated, whole.unrounded

    if forests_are_quick(len(train), settings.width, len(shares)):
        rows, queries = (
            scale_rows(settings, read_rows(settings, d.rows)[0]) for d in (train, test)
        )
        labels = settings.class_indices(train.required_labels())
        found["forest",] = forest_labels(rows, labels, queries, seed)
        for name, own in members.items():
            found["forest", name] = forest_labels(rows[own], labels[own], queries, seed)

    classes = np.array(settings.classes, object)
    sizes = {name: len(rows) for name, rows in members.items()}
    seen, asked = (fingerprints(code_rows(d.rows, settings.data_schema)[0]) for d in (train, test))
    named = {key: classes[given] for key, given in found.items()}
    draws: tuple[HiddenTrial, ...] = ()
    if private := method.private:
        owners = [None if patients is None else patients[rows] for rows in members.values()]
        parties = [*map(private.rows_of, shares, owners)]
        draws = tuple(private.run(parties, test) for _ in range(DRAWS))
    return Fold(trial, hidden, sizes, np.isin(asked, seen), named, draws)


def forests_are_quick(rows: int, columns: int, parties: int) -> bool:
    return rows <= _MOST_ROWS and rows * columns <= _MOST_VALUES and parties <= _MOST_PARTIES


def forest_labels(rows: Floats, labels: Integers, test: Floats, seed: int) -> Integers:
    """By scikit-learn's defaults."""
    from sklearn.ensemble import RandomForestClassifier  # slow to import, and often not needed

    forest = RandomForestClassifier(random_state=seed, n_jobs=-1 if len(rows) > 2000 else None)
    predicted: Integers = forest.fit(rows, labels).predict(test)
    return predicted
