"""A federation's accuracy on ordinary tables, beside an SVC and random forests."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from sklearn import datasets
from sklearn.svm import SVC

from benchmarks.tools import studies
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import numbered, simulated
from memfhe.agreement.rows import read_rows
from memfhe.arrays import Floats, Integers
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.names import default_names
from memfhe.data.options import Schema
from memfhe.metrics.assessment import Assessment, assess
from memfhe.settings.choosing import choose_settings
from memfhe.settings.record import Settings
from memfhe.settings.rows import scale_rows
from memfhe.summaries.summary import Summary
from memfhe_party.simulation.fold import forest_labels
from memfhe_party.simulation.splits import Split, split_rows

PARTIES, MOST_ROWS, SMALL = 4, 6000, 2500
QUARTERS, SHUFFLINGS = sized(4, 1), sized(5, 1)  # how many are tried
SPLITS: dict[str, Split] = {"By class": "by-class", "Even": "iid", "Dirichlet": "dirichlet"}
PLAIN, PAPER = "No class statistics", "The paper's mapping"


class Fold:
    """Training and test rows, and the ways to classify the second by the first."""

    def __init__(self, train: Dataset, test: Dataset) -> None:
        self.train, self.test = train, test
        self.settings = choose_settings(self.summary(class_statistics=True), fills=True)

    def summary(self, *, class_statistics: bool) -> Summary:
        summary = Summary.of(self.train, class_statistics=class_statistics, noise=None)
        return summary.with_classes(self.test.class_counts())

    def federation(self, shares: list[Integers], settings: Settings | None = None) -> Assessment:
        parties = numbered(map(self.train.take, shares))
        trial = simulated(settings or self.settings).run(parties, self.test)
        return self.assess(trial.decoded.labels)

    def forest(self, own: Integers | slice = slice(None)) -> Assessment:
        rows, labels, test = self.scaled()
        return self.assess(forest_labels(rows[own], labels[own], test, seed=0))

    def svc(self) -> Assessment:
        rows, labels, test = self.scaled()
        return self.assess(SVC(C=10).fit(rows, labels).predict(test))

    def contest(
        self, shares: dict[str, list[Integers]], figures: Callable[[Assessment], list[float]]
    ) -> dict[str, Floats]:
        """The figures of a federation under each split, and of its rivals under the even one."""
        found = {name: [self.federation(rows)] for name, rows in shares.items()}
        even, summary = (
            shares.get("Even") or shares["Federation"],
            self.summary(class_statistics=False),
        )
        found[PLAIN] = [self.federation(even, choose_settings(summary, fills=True))]
        found[PAPER] = [
            self.federation(even, choose_settings(summary, fills=True, mapping="paper"))
        ]
        found["Forest alone"] = [self.forest(rows) for rows in even]
        found |= {"Pooled SVC": [self.svc()], "Pooled forest": [self.forest()]}
        return {name: np.mean([figures(a) for a in some], axis=0) for name, some in found.items()}

    def scaled(self) -> tuple[Floats, Integers, Floats]:
        settings = self.settings
        rows, test = (
            scale_rows(settings, read_rows(settings, d.rows)[0]) for d in (self.train, self.test)
        )
        return rows, settings.outcome.read(self.train.required_labels()), test

    def assess(self, labels: Integers) -> Assessment:
        return assess(self.test.required_labels(), np.array(self.settings.classes)[labels])


def read_table(path: Path) -> Dataset:
    options = ReadOptions(id_column="site" if path.stem == "heart4" else None)
    return read_dataset(path, options, schema=Schema(fills=True))


def bundled(name: str) -> Dataset:
    rows, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
    return Dataset(rows, default_names(rows.shape[1]), labels.astype(str).astype(object))


def folds(data: Dataset, seed: int = 0) -> Iterator[Fold]:
    """Each quarter of a small table in turn, or one quarter of a large one."""
    data = data.take(np.random.default_rng(seed).permutation(len(data))[:MOST_ROWS])
    quarters = np.empty(len(data), int)
    quarters[np.argsort(data.required_labels(), kind="stable")] = np.arange(len(data)) % 4
    for quarter in range(QUARTERS if len(data) < SMALL else 1):
        yield Fold(data.take(quarters != quarter), data.take(quarters == quarter))


def both_accuracies(found: Assessment) -> list[float]:
    return [found.accuracy, found.balanced_accuracy]


def mean(contests: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {name: np.mean([found[name] for found in contests], axis=0) for name in contests[0]}


def each_split(train: Dataset, seed: int = 0) -> dict[str, list[Integers]]:
    return {name: split_rows(train, PARTIES, how, seed=seed) for name, how in SPLITS.items()}


def under_each_split(data: Dataset) -> dict[str, Floats]:
    return mean([fold.contest(each_split(fold.train), both_accuracies) for fold in folds(data)])


def reshuffled(data: Dataset, seed: int) -> dict[str, Floats]:
    """The federation alone, to show how much of a figure is chance."""

    def figures(fold: Fold) -> dict[str, Floats]:
        splits = each_split(fold.train, seed).items()
        return {name: np.array(both_accuracies(fold.federation(rows))) for name, rows in splits}

    return mean([figures(fold) for fold in folds(data, seed)])


def hospital_folds(data: Dataset) -> Iterator[tuple[Fold, list[Integers]]]:
    """Over several shufflings, as one fold of so small a table is mostly chance."""
    for fold in (fold for seed in range(SHUFFLINGS) for fold in folds(data, seed)):
        sites = np.asarray(fold.train.ids)
        yield fold, [np.flatnonzero(sites == site) for site in np.unique(sites)]


def by_hospital(data: Dataset) -> dict[str, Floats]:
    return mean(
        [f.contest({"Federation": own}, both_accuracies) for f, own in hospital_folds(data)]
    )


def rare_fold(seed: int) -> Fold:
    """It trains on 20 malignant rows and 250 benign ones."""
    data, random = bundled("breast_cancer"), np.random.default_rng(seed)
    chosen = np.zeros(len(data), bool)
    for label, count in (("0", 20), ("1", 250)):
        chosen[random.choice(np.flatnonzero(data.labels == label), count, replace=False)] = True
    return Fold(data.take(chosen), data.take(~chosen))


def recalls(found: Assessment) -> list[float]:
    return [*found.recall.values()]


def rare_class(seed: int) -> dict[str, Floats]:
    return rare_fold(seed).contest({"Federation": [np.arange(270)]}, recalls)


def groceries(data: Path) -> dict[str, Floats]:
    study = studies.groceries(data)
    return Fold(study.train, study.test).contest({"Federation": study.shares}, both_accuracies)


def write(report: Report, title: str, results: dict[str, dict[str, Floats]], note: str) -> None:
    rows = [
        [name, *(f"{a:.3f} / {b:.3f}" for a, b in found.values())]
        for name, found in results.items()
    ]
    report.table([title, *next(iter(results.values()))], rows, note)


if __name__ == "__main__":
    report = Report()
    data = {path.stem: read_table(path) for path in sorted(report.data.glob("tables/*.csv"))}
    tables = {name: under_each_split(table) for name, table in data.items()}
    tables["**Mean**"] = mean(list(tables.values()))
    write(report, "Table", tables, f"Accuracy / balanced accuracy, with {PARTIES} parties.")
    seeds = {
        str(s): mean([reshuffled(table, s) for table in data.values()]) for s in range(SHUFFLINGS)
    }
    seeds["**Mean**"] = mean(list(seeds.values()))
    write(report, "Shuffling", seeds, "The federation's mean over the tables; the first is above.")
    cases = {
        "heart4, by hospital": by_hospital(data["heart4"]),
        "Groceries, by class": groceries(report.data),
        "20 malignant rows": mean([rare_class(seed) for seed in range(SHUFFLINGS)]),
    }
    write(report, "Case", cases, "The last line is sensitivity / specificity.")
    digits = studies.mnist(report.data)
    default = Fold(digits.train, digits.test)
    accuracy = default.federation(digits.shares).accuracy
    report.table(["Pixels", "Mapping", "Accuracy"], [["MNIST", default.settings.mapping, accuracy]])
