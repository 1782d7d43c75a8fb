"""Private federations: what the noise costs, what a missing party does, and who is picked out."""

from collections.abc import Iterator
from dataclasses import astuple, replace

import numpy as np

from benchmarks.accuracy.exposure import SMALL
from benchmarks.accuracy.tabular import MOST_ROWS, PARTIES, QUARTERS, read_table
from benchmarks.accuracy.tabular import SMALL as FEW_ROWS
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import as_patients, private_trial
from memfhe.arrays import Floats
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.coding import coded_rows
from memfhe.data.options import Schema
from memfhe.methods.choices import Choices
from memfhe.settings.codebook.record import Codebook, Entry
from memfhe_party.simulation import fold
from memfhe_party.simulation.audit import run_audit
from memfhe_party.simulation.codebooks import drafted_codebook
from memfhe_party.simulation.comparison import figures
from memfhe_party.simulation.splits import split_rows
from memfhe_party.simulation.trial import Trial

EPSILONS = {"No noise": 5000, "ε = 8": 8, "ε = 3": 3, "ε = 1": 1}
EPSILONS = sized(EPSILONS, {"No noise": 5000, "ε = 3": 3})
DRAWS, FEW = sized(fold.DRAWS, 1), sized((80, 160, 320, 640), (80, 640))
Test = tuple[np.ndarray, Trial]


def read_sites(report: Report, name: str) -> Dataset:
    path = report.data / f"sites/{name}.csv"
    return read_dataset(path, ReadOptions(id_column="site"), schema=Schema(fills=True))


def drafted(data: Dataset, extremes: bool = False) -> Codebook:
    """As `simulate` drafts it, or with each range from the least value to the greatest."""
    codebook = drafted_codebook(as_patients(data))[0]
    rows, entries = dict(zip(data.features, coded_rows(data).T, strict=True)), []
    for entry in codebook.entries:
        if extremes and entry.usual:
            ends = np.nanmin(rows[entry.name]), np.nanmax(rows[entry.name])
            entry = Entry(name=entry.name, usual=ends)
        entries.append(entry)
    return Codebook(entries=entries, classes=codebook.classes, label=codebook.label)


def folds(data: Dataset, sites: bool) -> Iterator[tuple[Dataset, Dataset]]:
    """Each quarter in turn is held out."""
    data = data.take(
        np.random.default_rng(0).permutation(len(data))[: None if sites else MOST_ROWS]
    )
    quarters = np.empty(len(data), int)
    quarters[np.argsort(data.required_labels(), kind="stable")] = np.arange(len(data)) % 4
    for quarter in range(QUARTERS):
        yield data.take(quarters != quarter), data.take(quarters == quarter)


def held_out(data: Dataset, epsilon: float, sites: bool, extremes: bool = False) -> Iterator[Test]:
    """The codebook is drafted from each fold's training rows."""
    for train, test in folds(data, sites):
        codebook = drafted(train, extremes)
        shares = split_rows(train, PARTIES, "iid")
        if sites:
            shares = [np.flatnonzero(train.ids == site) for site in np.unique(train.ids)]
        parties = [*map(train.take, shares)]
        for _ in range(1 if epsilon > 100 else DRAWS if len(train) + len(test) < FEW_ROWS else 2):
            yield test.required_labels(), private_trial(codebook, epsilon, parties, test)


def measured(found: list[Test]) -> Floats:
    """Accuracy, AUC and Brier score."""
    return np.array(astuple(figures(found)), float)


def tables(report: Report, data: dict[str, Dataset]) -> None:
    cases = {name: (epsilon, False) for name, epsilon in EPSILONS.items()}
    cases["ε = 3, ranges from least to greatest"] = 3, True
    found = {
        name: np.array([measured([*held_out(table, e, False, wide)]) for e, wide in cases.values()])
        for name, table in data.items()
    }
    two = [name for name, table in data.items() if len(table.class_counts()) == 2]
    for place, (title, names) in enumerate({"Accuracy": [*data], "AUC": two, "Brier": two}.items()):
        lines = {name: found[name][:, place] for name in names}
        lines["**Mean**"] = np.mean([*lines.values()], axis=0)
        report.table([title, *cases], ([n, *(f"{x:.3f}" for x in v)] for n, v in lines.items()))


def without_a_quarter(truth: np.ndarray, trial: Trial, seed: int) -> Test:
    parties = len(weights := trial.tally.weights)
    voters = np.random.default_rng(seed).permutation(parties)[round(parties / 4) :]
    return truth, replace(trial, tally=replace(trial.tally, weights=weights[voters]))


def real_sites(report: Report, data: dict[str, Dataset]) -> None:
    areas, risks = [], []
    for name, table in data.items():
        found = {title: [*held_out(table, epsilon, True)] for title, epsilon in EPSILONS.items()}
        areas.append([name, *(f"{measured(some)[1]:.3f}" for some in found.values())])
        every = found["ε = 3"]
        fewer = [without_a_quarter(*test, seed) for seed, test in enumerate(every)]
        share = np.mean(table.required_labels() == "1")
        before, after = (
            np.array([row["1"] for _, trial in some for row in trial.probabilities])
            for some in (every, fewer)
        )
        moves, crossed = np.abs(after - before), (before >= share) != (after >= share)
        figures = share, before.mean(), after.mean(), np.quantile(moves, 0.99), moves.max()
        risks.append([name, *(f"{x:.3f}" for x in figures), f"{crossed.mean():.1%}"])
    report.table(["AUC, real sites", *EPSILONS], areas)
    header = ["At ε = 3", "Share of the outcome", "Mean risk", "Without a quarter of the parties"]
    header += ["One risk in 100 moves by", "The most", "Patients who cross that share"]
    report.table(header, risks)


def few_rows(report: Report, data: dict[str, Dataset]) -> None:
    """Whether a founding is refused when the noise does harm."""
    losses: dict[bool, list[float]] = {True: [], False: []}
    for table in (table for table in data.values() if len(table.class_counts()) == 2):
        for size in FEW:
            part = table.take(np.random.default_rng(size).permutation(len(table))[:size])
            exact = measured([*held_out(part, 5000, False)])[1]
            for found in ([*held_out(part, epsilon, False)] for epsilon in (1, 3)):
                refused = np.mean([bool(trial.method.doubt) for _, trial in found]) > 0.5
                losses[bool(refused)].append(exact - measured(found)[1])
    lines = [
        ["Refused" if refused else "Founded", len(some), np.mean(some), max(some)]
        for refused, some in losses.items()
    ]
    report.table(["80 to 640 rows", "Cases", "Mean loss of AUC", "Greatest"], lines)


def picked_out(report: Report, data: dict[str, Dataset]) -> None:
    lines = []
    for name in SMALL:
        table, sizes = data[name], [len(data[name]) // PARTIES] * sized(PARTIES, 1)
        choices = [Choices(codebook=drafted(table), private=e) for e in EPSILONS.values()]
        audits = [run_audit(as_patients(table), sizes, each, 0)[0] for each in choices]
        shares = [audits[0].without_privacy, *(audit.with_privacy for audit in audits)]
        lines.append([name, *(f"{share:.1%}" for share in shares)])
    report.table(["Patients picked out", "Hidden rows", *EPSILONS], lines)


if __name__ == "__main__":
    report = Report()
    data = {path.stem: read_table(path) for path in sorted(report.data.glob("tables/*.csv"))}
    tables(report, data)
    names = sorted(path.stem for path in report.data.glob("sites/*.csv"))
    sites = {name: read_sites(report, name) for name in names}
    real_sites(report, sites | {"heart4": data["heart4"]})
    picked_out(report, data)
    few_rows(report, data)
