"""Deciding to join: a federation beside each party alone, and beside pooled data."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data import Dataset
from memfhe.data.names import (
    column_key,
    label_key,
    listing,
    merge_spellings,
    near_matches,
    sorted_labels,
)
from memfhe.errors import DataError, InputError
from memfhe.model import FuzzyClassifier
from memfhe.scoring.assessment import Assessment, assess
from memfhe.scoring.code import ScoreCode
from memfhe.scoring.membership import MappingKind
from memfhe.scoring.scaling import ScalingKind
from memfhe.scoring.settings import UNSURE_SHARE, Settings
from memfhe.scoring.summary import Summary
from memfhe_party.simulation.forests import forest_labels, forests_are_quick
from memfhe_party.simulation.results import OwnRows, SimulatedParty, Simulation
from memfhe_party.simulation.splits import Split, hold_out, split_rows
from memfhe_party.simulation.trial import Trial, run_trial
from memfhe_party.training import Privacy


def simulate(
    data: Dataset,
    parties: int | Sequence[str] | Array,
    *,
    test: Dataset | None = None,
    test_parties: Sequence[str] | Array | None = None,
    split: Split = "by-class",
    alpha: float = 0.5,
    seed: int = 0,
    model: FuzzyClassifier | None = None,
    privacy: Privacy | None = None,
    encrypted: int = 0,
    scaling: ScalingKind | None = None,
    encoding: ScoreCode | None = None,
    mapping: MappingKind | Literal["auto"] = "auto",
    unsure: str | None = None,
    unsure_share: float = UNSURE_SHARE,
) -> Simulation:
    """Show what a federation of `data` would gain, in this process and in the clear.

    `parties` is their number, among which `split` divides the rows, or else each row's party.
    Without `test`, a quarter of the rows is held out. `encrypted` test rows also go through real
    encryption. The arguments from `scaling` on are the federation's, as `memfhe init` has them.
    """
    train = _with_sites(data, None if isinstance(parties, int | np.integer) else parties)
    if test is None:
        train, test = hold_out(train, seed=seed, sites=train.ids)
        notes = _untested_classes(train, test)
    else:
        test = _like(train, _with_sites(test, test_parties))
        notes = _untrained_classes(train, test, unsure)
    if isinstance(parties, int | np.integer):
        dealt = split_rows(train, int(parties), split, alpha, seed)
        members = {f"party {number}": rows for number, rows in enumerate(dealt, 1)}
    else:
        names = sorted(set(np.asarray(train.ids)))  # the order that breaks ties
        members = {name: np.flatnonzero(train.ids == name) for name in names}

    # A class that only the test rows have counts against everyone.
    summary = Summary.of(train, class_statistics=True).with_classes(test.class_counts())
    settings = Settings.of(
        summary,
        scaling,
        encoding,
        mapping=mapping,
        fills=True,
        unsure=unsure,
        unsure_share=unsure_share,
    )

    shares = [train.take(rows) for rows in members.values()]
    trial = whole = run_trial(settings, shares, test, model, privacy)
    # A class's model depends on that class's rows alone, so parties with different classes already
    # hold the pooled model between them.
    if sum(len(share.class_counts()) for share in shares) > len(train.class_counts()):
        whole = run_trial(settings, [train], test, model, privacy)
    *forests, pooled_forest = _forests(settings, train, list(members.values()), test, seed)
    classes, federated = np.array(settings.classes, object), trial.federated

    def assessed(labels: Integers, among: Array | slice = slice(None)) -> Assessment:
        return assess(classes[trial.truth[among]], classes[labels[among]], settings.unsure)

    def party(name: str, alone: Integers, forest: Integers | None) -> SimulatedParty:
        own = None
        if (among := np.asarray(test.ids == name)).any():
            own_forest = None if forest is None else assessed(forest, among)
            own = OwnRows(assessed(alone, among), own_forest, assessed(federated, among))
        whole_forest = None if forest is None else assessed(forest)
        return SimulatedParty(len(members[name]), assessed(alone), whole_forest, own)

    federation, checked = assessed(federated), min(encrypted, len(test))
    return Simulation(
        federation=federation,
        pooled=assessed(whole.unrounded),
        pooled_forest=None if pooled_forest is None else assessed(pooled_forest),
        parties=dict(zip(members, map(party, members, trial.labels, forests), strict=True)),
        mapping=settings.mapping,
        notes=(*notes, *_note_clipping(trial), *federation.warnings),
        agreement=trial.agreement(checked) if checked else None,
        encrypted_rows=checked,
        clipped_rows=trial.clipped_rows,
        train_seconds=trial.train_seconds,
        predict_seconds=trial.predict_seconds,
        model_bytes=trial.model_bytes,
    )


def _forests(
    settings: Settings, train: Dataset, shares: list[Integers], test: Dataset, seed: int
) -> Sequence[Integers | None]:
    """Each party's forest's labels, and then the pooled one's."""
    columns = len(settings.features) - len(settings.categories) + len(settings.indicators)
    if not forests_are_quick(len(train), columns, len(shares)):
        return [None] * (len(shares) + 1)
    rows, queries = (settings.scale(settings.read_rows(d.rows)[0]) for d in (train, test))
    labels = settings.class_indices(train.required_labels())
    everyone = np.arange(len(train))
    return [forest_labels(rows[own], labels[own], queries, seed) for own in (*shares, everyone)]


def _with_sites(data: Dataset, sites: Sequence[str] | Array | None) -> Dataset:
    """With each row's party as its id, which follows the row. Names match as labels do."""
    if sites is None:
        return replace(data, ids=None)
    if np.shape(sites) != (len(data),):
        raise InputError(f"give a number of parties, or a party for each of the {len(data)} rows")
    written = [str(site) for site in np.asarray(sites, object)]
    spellings = merge_spellings(Counter(written))
    names = {site: spellings[label_key(site)] for site in set(written)}
    if nameless := sum(not names[site] for site in written):
        raise DataError(f"the party is missing in {nameless} of the {len(data)} rows")
    return replace(data, ids=np.array([names[site] for site in written], object))


def _like(train: Dataset, test: Dataset) -> Dataset:
    """Test rows in the training rows' order of columns, and their spelling of names."""
    places = {column_key(name): place for place, name in enumerate(test.features)}
    if absent := [name for name in train.features if column_key(name) not in places]:
        raise DataError(f"the test rows lack the columns {listing(absent)}")
    order = [places[column_key(name)] for name in train.features]

    def respelled(names: Array, known: Array) -> Array:
        spellings = merge_spellings(Counter(names)) | {label_key(k): k for k in set(known)}
        spelling = {name: spellings[label_key(name)] for name in set(names)}
        return np.array([spelling[name] for name in names], object)

    return replace(
        test,
        rows=test.rows if order == list(range(len(test.features))) else test.rows[:, order],
        features=train.features,
        labels=respelled(test.required_labels(), train.required_labels()),
        ids=None if test.ids is None or train.ids is None else respelled(test.ids, train.ids),
    )


def _untested_classes(train: Dataset, test: Dataset) -> list[str]:
    if rare := sorted_labels(train.class_counts().keys() - test.class_counts().keys()):
        return [f"no test row is of the classes {listing(rare)}, which have too few to spare one"]
    return []


def _untrained_classes(train: Dataset, test: Dataset, unsure: str | None) -> list[str]:
    known, counts = list(train.class_counts()), test.class_counts()
    if not (unknown := [name for name in counts if name not in known]):
        return []
    rows = sum(counts[name] for name in unknown)
    text = (
        f"{rows} of the {len(test)} test rows cannot be right, as the training rows lack the "
        f"classes {listing(unknown)}; they have {listing(known)}"
    )
    if near := near_matches(unknown, known):
        pairs = [f"{name!r} from {match!r}" for name, match in list(near.items())[:3]]
        text += f" (only punctuation tells {', '.join(pairs)})"
    if rows == len(test) and (near or unsure is None):
        raise DataError(text)
    return [text]


def _note_clipping(trial: Trial) -> list[str]:
    if not (clipped := trial.clipped_rows):
        return []
    return [
        f"in {clipped} of the {len(trial.truth)} test rows the best scores were clipped to an end "
        f"of their range, so that a tie chose the label; {trial.settings.encoding.remedy}"
    ]
