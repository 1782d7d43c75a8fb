"""One division into training and test rows, and what each way to classify makes of the second."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from random import Random

import numpy as np

from memfhe.agreement.rows import read_rows
from memfhe.arrays import Array, Floats, Integers
from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.errors import InputError
from memfhe.kinds import Kind
from memfhe.methods.linear.hiding import obstacle
from memfhe.methods.linear.lifted import hiding_for, summary_of
from memfhe.model import FuzzyClassifier
from memfhe.settings.record import Settings
from memfhe.settings.rows import scale_rows
from memfhe.summaries.class_statistics import FEWEST_ROWS
from memfhe.summaries.merging import merge_summaries
from memfhe.summaries.summary import Summary
from memfhe_party.simulation.hidden_trial import HiddenTrial, run_hidden
from memfhe_party.simulation.leaks import fingerprints
from memfhe_party.simulation.private_trial import DRAWS, Private
from memfhe_party.simulation.site_gains import SiteRisks, commonest_labels, site_risks
from memfhe_party.simulation.trial import Trial, run_trial
from memfhe_party.training import Privacy

# Beyond any of these, the forests would take much longer than the federation itself.
_MOST_ROWS, _MOST_VALUES, _MOST_PARTIES = 50_000, 3_000_000, 32


@dataclass(frozen=True)
class Method:
    kind: Kind
    settings_of: Callable[[Summary], Settings]
    model: FuzzyClassifier | None
    privacy: Privacy | None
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
    risks: tuple[SiteRisks, ...] = ()  # with real sites: one, or one for each draw
    notes: tuple[str, ...] = ()


def run_fold(
    method: Method,
    train: Dataset,
    members: Mapping[str, Integers],
    test: Dataset,
    seed: int,
    patients: Integers | None = None,
) -> Fold:
    """`patients` has a number for each training row's, if some have several."""
    sites = {name: train.take(rows) for name, rows in members.items()}
    shares, real = [*sites.values()], train.ids is not None
    # A class that only the test rows have counts against everyone.
    if train.encoder and (real or method.kind != "shown"):
        summary = summary_of(train, len(sites))
    else:
        summary = founding_summary(sites if real else {"": train}, seed)
    summary = summary.with_classes(test.class_counts())
    settings = method.settings_of(summary)
    reason, notes = obstacle(summary, settings), []
    if reason and real and not obstacle(founding_summary({"": train}, seed), settings):
        notes.append(reason := _cannot_found())
    if reason and method.kind == "hidden":
        raise InputError(notes[0] if notes else f"rows cannot be hidden: {reason}")
    hides = method.kind != "shown" and not reason
    hiding = hiding_for(summary, settings) if hides else None

    trial, hidden = run_trial(settings, shares, test, method.model, method.privacy), None
    found: dict[tuple[str, ...], Integers] = {("truth",): trial.truth}
    found |= {("alone", name): own for name, own in zip(members, trial.labels, strict=True)}
    if hiding:
        hidden = run_hidden(settings, hiding, shares, test, method.privacy)
        found["federation",] = hidden.federated
        found["pooled",] = run_hidden(settings, hiding, [train], test, method.privacy).federated
    else:
        # A class's model depends on that class's rows alone, so parties with different classes
        # already hold the pooled model between them.
        apart = sum(len(share.class_counts()) for share in shares) == len(train.class_counts())
        whole = trial if apart else run_trial(settings, [train], test, method.model, method.privacy)
        found["federation",], found["pooled",] = trial.federated, whole.unrounded
    if method.kind != "shown":
        found["shown",] = trial.federated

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
    risks: tuple[SiteRisks, ...] = ()
    if real and test.ids is not None:
        named["commonest",] = commonest_labels(sites, test)
        trials = draws or [*filter(None, [hidden])]
        if not (trials or reason):  # the risks of hidden rows are what shows a gain
            trials = [
                run_hidden(settings, hiding_for(summary, settings), shares, test, method.privacy)
            ]
        risks = site_risks(settings, sites, test, trials) if trials else ()
    return Fold(trial, hidden, sizes, np.isin(asked, seen), named, draws, risks, tuple(notes))


def founding_summary(sites: Mapping[str, Dataset], seed: int) -> Summary:
    """What `init` would have of these sites, if each sent its summary with class statistics."""
    noise = Random(seed) if len(sites) > 1 else None
    summaries = [Summary.of(own, class_statistics=True, noise=noise) for own in sites.values()]
    return merge_summaries(summaries, [*sites]) if len(sites) > 1 else summaries[0]


def _cannot_found() -> str:
    return (
        "these sites could not found a federation of the hidden kind, since none has enough rows "
        f"of any class for class statistics, which need {FEWEST_ROWS}. The private and the shown "
        "kind need none, and sites can pool their rows into fewer parties"
    )


def forests_are_quick(rows: int, columns: int, parties: int) -> bool:
    return rows <= _MOST_ROWS and rows * columns <= _MOST_VALUES and parties <= _MOST_PARTIES


def forest_labels(rows: Floats, labels: Integers, test: Floats, seed: int) -> Integers:
    """By scikit-learn's defaults."""
    from sklearn.ensemble import RandomForestClassifier  # slow to import, and often not needed

    forest = RandomForestClassifier(random_state=seed, n_jobs=-1 if len(rows) > 2000 else None)
    predicted: Integers = forest.fit(rows, labels).predict(test)
    return predicted
