"""Match test rows to the training rows, in their columns, classes and sites."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from memfhe.arrays import Array
from memfhe.data import Dataset
from memfhe.data.coding import is_absent
from memfhe.data.names import (
    column_key,
    label_key,
    listing,
    merge_spellings,
    near_matches,
    sorted_labels,
)
from memfhe.data.options import Schema
from memfhe.data.times import timed_labels
from memfhe.errors import DataError, InputError


def with_sites(data: Dataset, sites: Sequence[str] | Array | None) -> Dataset:
    """Give each row its party as its id, which follows the row. Names match as labels do."""
    if sites is None:
        return replace(data, ids=None)
    if np.shape(sites) != (len(data),):
        raise InputError(f"give a number of parties, or a party for each of the {len(data)} rows")
    written = ["" if is_absent(site) else str(site) for site in np.asarray(sites, object)]
    spellings = merge_spellings(Counter(written))
    names = {site: spellings[label_key(site)] for site in set(written)}
    if nameless := sum(not names[site] for site in written):
        raise DataError(f"the party is missing in {nameless} of the {len(data)} rows")
    return replace(data, ids=np.array([names[site] for site in written], object))


def schema_like(train: Dataset, usual: Schema) -> Schema:
    """Return the schema that reads test rows as these were read under the `usual` one."""
    if usual.time or usual.number:  # a codebook's, which also says how to read the outcome
        return usual
    same = Schema(train.features, categories=train.categories, fills=True)
    same = replace(same, time=train.time, time_unit=usual.time_unit, number=train.number)
    return replace(same, encoder=usual.encoder, home=usual.home)


def like(train: Dataset, test: Dataset) -> Dataset:
    """Put test rows in the training rows' order of columns, and their spelling of names."""
    places = {column_key(name): place for place, name in enumerate(test.features)}
    if absent := [name for name in train.features if column_key(name) not in places]:
        raise DataError(f"the test rows lack the columns {listing(absent)}")
    order = [places[column_key(name)] for name in train.features]

    def respelled(names: Array, known: Array) -> Array:
        spellings = merge_spellings(Counter(names)) | {label_key(k): k for k in set(known)}
        spelling = {name: spellings[label_key(name)] for name in set(names)}
        return np.array([spelling[name] for name in names], object)

    if (bool(test.time), test.number) != (bool(train.time), train.number):
        raise DataError("the test rows were read for another outcome than the training rows")
    labels = test.required_labels()
    if test.time:
        events = respelled(labels["event"], train.required_labels()["event"])
        labels = timed_labels(events, labels["time"])
    elif not test.number:
        labels = respelled(labels, train.required_labels())
    return replace(
        test,
        rows=test.rows if order == list(range(len(test.features))) else test.rows[:, order],
        features=train.features,
        labels=labels,
        ids=None if test.ids is None or train.ids is None else respelled(test.ids, train.ids),
    )


def untested_classes(data: Dataset, tested: Array) -> list[str]:
    if rare := sorted_labels(data.class_counts().keys() - set(tested)):
        return [f"no test row is of the classes {listing(rare)}, which have too few to spare one"]
    return []


def untrained_classes(train: Dataset, test: Dataset, unsure: str | None) -> list[str]:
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
