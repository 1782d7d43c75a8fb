"""Whom a party's weights and votes give away, and how well it tells made-up class statistics."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from benchmarks.accuracy.tabular import MOST_ROWS, PARTIES, Fold, each_split, read_table
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import simulated
from memfhe.arrays import Integers
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.options import Schema
from memfhe.errors import DataError
from memfhe.methods.linear.hiding import TableHiding
from memfhe.methods.linear.population import Population
from memfhe.methods.linear.trust import check_population
from memfhe_party.simulation.audit import standing_out
from memfhe_party.simulation.splits import split_rows

SMALL = sized(("heart4", "pima", "wdbc"), ("heart4",))
FORGERIES = {  # the factor on the covariance, and the noise on each guessed value
    "Exact guesses": (1, 0),
    "Guesses 0.05 off, narrow": (1e-2, 0.05),
    "Guesses 0.3 off, narrow": (1e-2, 0.3),
    "Guesses 0.3 off": (1, 0.3),
}


class Table:
    def __init__(self, data: Dataset) -> None:
        fold = Fold(data, data)
        self.data, self.settings = data, fold.settings
        self.hiding = TableHiding.of(fold.summary(class_statistics=True), fold.settings)
        self.rows, self.labels, _ = fold.scaled()

    def parties(self) -> Iterator[Integers]:
        for shares in each_split(self.data).values():
            yield from shares
        if self.data.ids is not None:
            yield from (np.flatnonzero(self.data.ids == site) for site in set(self.data.ids))

    def refuses(self, population: Population, own: Integers) -> bool:
        try:
            check_population(population, self.settings, self.rows[own], self.labels[own])
        except DataError:
            return True
        return False

    def picked_out(self, *parties: Integers) -> float:
        """From the parties' summed weights, among all the table's rows."""
        federation = simulated(self.settings, self.hiding)
        models = [federation.train("party", self.data.take(own)) for own in parties]
        summed = models[0]
        summed.weights = replace(summed.weights, values=sum(m.weights.values for m in models))
        suspicion = federation.method.suspicions(summed, self.data, parties[0])
        return standing_out(suspicion, np.hstack(parties))

    def picked_out_by_votes(self, own: Integers) -> float:
        """From the party's score for each of the table's rows, when it is shown them."""
        trial = simulated(self.settings).run({"party": self.data.take(own)}, self.data)
        return standing_out(-trial.tally.scores[0], own)

    def forged(self, own: Integers, factor: float, noise: float) -> Population:
        """One class's mean is a row of the party's, and the others' are anyone's."""
        honest, random = self.hiding.population, np.random.default_rng(len(own))
        guesses = self.rows[[own[0], *random.choice(len(self.rows), len(honest.means) - 1)]]
        means = guesses + random.normal(0, noise, guesses.shape)
        within = [[factor * value for value in row] for row in honest.within]
        return Population(**honest.model_dump() | {"means": means.tolist(), "within": within})


def load(path: Path) -> Table:
    if path.parent.name == "sites":
        return Table(read_dataset(path, ReadOptions(id_column="site"), schema=Schema(fills=True)))
    data = read_table(path)
    return Table(data.take(np.random.default_rng(0).permutation(len(data))[:MOST_ROWS]))


if __name__ == "__main__":
    report = Report()
    paths = sorted([*report.data.glob("tables/*.csv"), *report.data.glob("sites/*.csv")])
    tables = {path.stem: load(path) for path in paths[sized(0, -1) :]}
    lines = []
    for name in SMALL:
        table, parties = tables[name], split_rows(tables[name].data, PARTIES, "iid")
        sets = ([*combinations(parties, n)][: sized(None, 1)] for n in (1, 3))
        shares = [[table.picked_out(*some) for some in each] for each in sets]
        shares.append([*map(table.picked_out_by_votes, parties)])
        lines.append([name, *(f"{np.mean(each):.0%}" for each in shares)])
    sources = ["one party's weights", "three parties' sum", "one party's votes on shown rows"]
    report.table(["Table", *(f"From {source}" for source in sources)], lines)

    honest = [t.refuses(t.hiding.population, own) for t in tables.values() for own in t.parties()]
    lines = [["Honest", f"{sum(honest)} of {len(honest)}"]]
    for name, forgery in FORGERIES.items():
        even = ((t, own) for t in tables.values() for own in split_rows(t.data, PARTIES, "iid"))
        found = [table.refuses(table.forged(own, *forgery), own) for table, own in even]
        lines.append([name, f"{sum(found)} of {len(found)}"])
    report.table(["Class statistics", "Parties that refuse"], lines)
