"""The paper's three studies, as parties and test rows."""

import csv
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

import numpy as np

from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import accuracy, numbered, simulated
from memfhe.arrays import Array
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.pipelines.beats import THRESHOLD, beat_features
from memfhe.model import FuzzyClassifier
from memfhe.settings.choosing import choose_settings
from memfhe.settings.record import Settings
from memfhe.settings.score_code import ScoreCode
from memfhe.summaries.summary import Summary
from memfhe_party import Privacy
from memfhe_party.simulation.splits import split_rows
from memfhe_party.simulation.trial import Trial

METHOD = (
    "Accuracy applies the score code in the clear to the whole test set. Agreement is that of real "
    "encryption with the clear rule, on every test row."
)

GROCERY_PARTIES = (
    "candy juice vinegar oil chocolate pasta rice milk spices honey",
    "jam nuts chips soda coffee beans tea corn cereal cake",
    "sugar water flour tomato_sauce fish",
)
HEART_SETS = {  # file, label column, its two values, recordings, earlier beats in a window
    "Stress-Predict": ("stress-predict.csv", "stress", ("0", "1"), ["subject"], 216),
    "GUDB": ("gudb.csv", "task", ("sitting", "maths"), ["subject", "task"], 31),
}
HEART_SETS = sized(HEART_SETS, {"GUDB": HEART_SETS["GUDB"]})


@dataclass(frozen=True)
class Study:
    train: Dataset
    shares: list[Array]  # each party's training rows
    test: Dataset

    @property
    def settings(self) -> Settings:
        return choose_settings(Summary.of(self.train), mapping="paper")

    def run(self, model: FuzzyClassifier | None = None, privacy: Privacy | None = None) -> Trial:
        federation = simulated(self.settings, model=model, privacy=privacy)
        return federation.run(numbered(map(self.train.take, self.shares)), self.test)

    def accuracy(self, found: Trial) -> float:
        return accuracy(found, self.test)


def mnist(data: Path) -> Study:
    train, test = (
        read_dataset(data / f"mnist/{n}-images-idx3-ubyte.gz") for n in ("train", "t10k")
    )
    return Study(train, split_rows(train, 2, "by-class"), test)  # even digits, and odd


def groceries(data: Path) -> Study:
    train, test = (read_dataset(data / f"groceries/{name}.npz") for name in ("train", "test"))
    shares = [np.flatnonzero(np.isin(train.labels, names.split())) for names in GROCERY_PARTIES]
    assert sum(map(len, shares)) == len(train), "a class belongs to no party"
    return Study(train, shares, test)


@dataclass(frozen=True)
class PairedStudy(Study):
    """Each share is a subject. The first is paired with each other one, on both their test rows."""

    test_shares: list[Array]

    def run(self, model: FuzzyClassifier | None = None, privacy: Privacy | None = None) -> Trial:
        """All the two-party federations, with their test rows end to end."""
        everyone = super().run(model, privacy)
        pairs = list(enumerate(self._pair_rows(), 1))
        errors, labels = (
            np.hstack([votes[[0, other]][:, rows] for other, rows in pairs])
            for votes in (everyone.tally.errors, everyone.tally.labels)
        )
        return replace(everyone, tally=replace(everyone.tally, errors=errors, labels=labels))

    @property
    def pairs(self) -> int:
        """Those that have test rows; a short recording has none once overlaps are removed."""
        return sum(len(rows) > 0 for rows in self._pair_rows())

    def accuracy(self, found: Trial) -> float:
        """The mean over the pairs."""
        ends = np.cumsum([len(rows) for rows in self._pair_rows()])
        truth = found.method.settings.outcome.read(self.test.required_labels())
        right = found.decoded.labels == truth[np.concatenate(self._pair_rows())]
        parts = np.split(right, ends[:-1])
        return float(np.mean([part.mean() for part in parts if len(part)]))

    def commonest_class(self) -> float:
        """The accuracy of always answering each pair's commoner test class."""
        parts = (self.test.take(rows) for rows in self._pair_rows() if len(rows))
        return float(np.mean([max(p.class_counts().values()) / len(p) for p in parts]))

    def _pair_rows(self) -> list[Array]:
        return [np.concatenate([self.test_shares[0], rows]) for rows in self.test_shares[1:]]


def stress(data: Path, name: str, *, in_time: bool, filtered: bool = True) -> PairedStudy:
    file, label, classes, groups, history = HEART_SETS[name]
    path, threshold = data / "hrv" / file, THRESHOLD if filtered else inf
    windows = beat_features(path, ReadOptions(label=label), "rr_ms", groups, history, threshold)
    windows = windows.take(np.isin(windows.labels, classes))
    beats = np.array(windows.ids, int) - 2  # a window's id is its current beat's line in the file
    with path.open() as lines:
        recordings = np.array([[row[g] for g in groups] for row in csv.DictReader(lines)])[beats]

    def earlier_and_later(own: Array) -> tuple[Array, Array]:
        """The first half of each recording's windows, and those that share no beat with them."""
        parts = [own[recordings[own, -1] == name] for name in np.unique(recordings[own, -1])]
        earlier = np.concatenate([rows[: len(rows) // 2] for rows in parts])
        return earlier, own[np.abs(beats[own, None] - beats[earlier]).min(axis=1) > history]

    random, halves = np.random.default_rng(0), []
    for subject in sorted(set(recordings[:, 0]), key=int):
        own = np.flatnonzero(recordings[:, 0] == subject)
        if len(own) >= 60 and set(windows.labels[own]) == set(classes):  # the paper's rule
            halves.append(
                earlier_and_later(own) if in_time else np.array_split(random.permutation(own), 2)
            )

    def gather(parts: tuple[Array, ...]) -> tuple[Dataset, list[Array]]:
        rows = np.concatenate(parts)
        return windows.take(rows), np.split(
            np.arange(len(rows)), np.cumsum([len(p) for p in parts])[:-1]
        )

    (train, shares), (test, test_shares) = map(gather, zip(*halves, strict=True))
    return PairedStudy(train, shares, test, test_shares)


def with_code(trial: Trial, code: ScoreCode) -> Trial:
    settings = Settings.model_validate(trial.method.settings.model_dump() | {"encoding": code})
    return Trial(replace(trial.method, settings=settings), replace(trial.tally, settings=settings))
