"""Try each way to classify on one division into training and test rows."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from random import Random

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.errors import InputError
from memfhe.methods.choices import Choices
from memfhe.methods.hiding import CannotHide
from memfhe.methods.interface import Method
from memfhe.methods.kinds import other_kinds
from memfhe.methods.registry import METHODS
from memfhe.methods.steps import Site
from memfhe.settings.rows import scale_rows
from memfhe.summaries.class_statistics import FEWEST_ROWS
from memfhe_party.simulation.leaks import fingerprints
from memfhe_party.simulation.serving import Lineup
from memfhe_party.simulation.site_gains import SiteRisks, commonest_labels, site_risks
from memfhe_party.simulation.trial import Simulated, Trial

DRAWS = 5
# Beyond any of these, the forests would take much longer than the federation itself.
_MOST_ROWS, _MOST_VALUES, _MOST_PARTIES = 50_000, 3_000_000, 32
_CANNOT_FOUND = (
    "these sites could not found a federation of the hidden kind, since none has enough rows "
    f"of any class for class statistics, which need {FEWEST_ROWS}. The private and the shown "
    "kind need none, and sites can pool their rows into fewer parties"
)


@dataclass(frozen=True)
class Fold:
    """The shown kind and, if it can be founded, the hidden one are the baselines for any other."""

    shown: Trial
    hidden: Trial | None
    draws: list[Trial]  # of a method with noise
    founded: list[Method]  # each draw's, before any pool was taken in
    training_rows: dict[str, int]
    repeated: Array  # whether each test row equals a training row
    labels: dict[tuple[str, ...], Array]
    """The test rows have true labels, and each classifier's, as ("pooled",) or ("alone", a)."""
    risks: tuple[SiteRisks, ...]  # with real sites: one, or one for each draw
    notes: list[str]


def run_fold(
    method: type[Method],
    choices: Choices,
    train: Dataset,
    members: Mapping[str, Integers],
    test: Dataset,
    seed: int,
    lineup: Lineup | None = None,
) -> Fold:
    """Try one division. The rows' `ids` are any real sites, and `train.groups` are the patients."""
    real, train = train.ids is not None, replace(train, ids=None)
    sites = {name: train.take(rows) for name, rows in members.items()}
    lineup = lineup.among(sites) if lineup else Lineup((*sites,), len(sites))
    drawn = [
        draw(method, choices, sites, lineup, test) for _ in range(DRAWS if method.noisy else 0)
    ]
    draws, founded = [trial for trial, _ in drawn], [first for _, first in drawn]

    # A class that only the test rows have counts against everyone.
    choices = replace(choices, classes=[*test.class_counts()], class_statistics=True)

    apart, hides = real and len(sites) > 1, "scores" in method.releases
    found = partial(_found, choices=choices, train=train, sites=sites, seed=seed)
    linear, notes = None, []
    try:
        linear = found(METHODS["hidden"], apart) if hides or real else None
    except CannotHide as error:
        with suppress(CannotHide):
            found(METHODS["hidden"], apart=False)
            notes.append(_CANNOT_FOUND)
        if hides and not draws:
            raise InputError(notes[0] if notes else str(error)) from None

    shown = (paper := found(METHODS["shown"], apart)).run(sites, test)
    hidden = linear.run(sites, test) if linear else None
    settings, votes = paper.method.settings, shown.shown_votes
    given: dict[tuple[str, ...], Integers] = {
        ("alone", name): own for name, own in zip(sites, votes.labels, strict=True)
    }
    given["truth",] = settings.outcome.read(test.required_labels())
    if hides:
        given["shown",] = shown.decoded.labels
    if hides and linear and hidden:
        given["federation",] = hidden.decoded.labels
        given["pooled",] = linear.run({"all": train}, test).decoded.labels
    else:
        # A class's model depends on that class's rows alone, so parties with different classes
        # already hold the pooled model between them.
        held = sum(len(own.class_counts()) for own in sites.values())
        whole = shown if held == len(train.class_counts()) else paper.run({"all": train}, test)
        given["federation",], given["pooled",] = shown.decoded.labels, whole.shown_votes.unrounded

    seen, asked = (code_rows(data, settings.data_schema)[0] for data in (train, test))
    if forests_are_quick(len(train), settings.width, len(sites)):
        rows, queries = scale_rows(settings, seen), scale_rows(settings, asked)
        truth = settings.outcome.read(train.required_labels())
        given["forest",] = forest_labels(rows, truth, queries, seed)
        for name, own in members.items():
            given["forest", name] = forest_labels(rows[own], truth[own], queries, seed)
    labels = {key: np.array(settings.classes, object)[some] for key, some in given.items()}

    risks: tuple[SiteRisks, ...] = ()
    if real and test.ids is not None:
        labels["commonest",] = commonest_labels(sites, test)
        if trials := draws or [*filter(None, [hidden])]:  # only risks can show a gain
            risks = site_risks(settings, sites, test, trials)
    sizes = {name: len(rows) for name, rows in members.items()}
    repeated = np.isin(fingerprints(asked), fingerprints(seen))
    hidden = hidden if hides else None
    return Fold(shown, hidden, draws, founded, sizes, repeated, labels, risks, notes)


def _found(
    method: type[Method],
    apart: bool,
    choices: Choices,
    train: Dataset,
    sites: Mapping[str, Dataset],
    seed: int,
) -> Simulated:
    """Sites that are `apart` send their own summaries, unless an encoder's make that too slow."""
    if apart and not train.encoder:
        return Simulated.on_summaries(method, sites, replace(choices, blur=Random(seed)))
    return Simulated.on_sample(method, Site.of("the rows", train, len(sites)), choices)


def draw(
    method: type[Method],
    choices: Choices,
    sites: Mapping[str, Dataset],
    lineup: Lineup,
    test: Dataset,
) -> tuple[Trial, Method]:
    """Try a federation with fresh noise. Also return it as it was founded, on its parties alone."""
    parties = {name: sites[name] for name in lineup.parties}
    try:
        founded = federation = Simulated.on_summaries(method, parties, choices)
        if others := [sites[name] for name in lineup.contributors]:
            federation = founded.with_pool(lineup.parties[0], others)
        return federation.run(parties, test), founded.method
    except CannotHide as error:
        refusal = f"the {method.kind} kind cannot be tried: {error.reason}. {other_kinds()}"
        raise InputError(refusal) from None


def forests_are_quick(rows: int, columns: int, parties: int) -> bool:
    return rows <= _MOST_ROWS and rows * columns <= _MOST_VALUES and parties <= _MOST_PARTIES


def forest_labels(rows: Floats, labels: Integers, test: Floats, seed: int) -> Integers:
    """Classify the test rows with scikit-learn's default random forest."""
    from sklearn.ensemble import RandomForestClassifier  # slow to import, and often not needed

    forest = RandomForestClassifier(random_state=seed, n_jobs=-1 if len(rows) > 2000 else None)
    predicted: Integers = forest.fit(rows, labels).predict(test)
    return predicted
