"""Private sites: how often a plainly wrong one is found, and how often honest ones are refused."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.accuracy.private import drafted
from benchmarks.accuracy.tabular import MOST_ROWS, PARTIES, read_table
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import as_patients
from memfhe.arrays import Integers
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.options import Schema
from memfhe.methods.noise import Patients
from memfhe.methods.private.budget import Budget
from memfhe.methods.private.cohort import cohort_of
from memfhe.methods.private.comparing import SiteSums, compare_sites, notes_on
from memfhe.methods.private.features import features_of
from memfhe.methods.private.summary import PrivateSummary
from memfhe.settings.codebook.record import Codebook
from memfhe_party.simulation.splits import split_rows

EPSILON, FOUNDINGS = 3, sized(10, 1)
MOST_DRAWN = 400  # sites, in all the foundings on one table's real sites
Route = Callable[[Codebook, Patients], SiteSums]


def from_request(codebook: Codebook, patients: Patients) -> SiteSums:
    summary = Budget.new(codebook, EPSILON).drawn(patients, "0" * 64).summary
    assert summary
    return SiteSums.of_summary(summary)


def from_file(codebook: Codebook, patients: Patients) -> SiteSums:
    return SiteSums.of_summary(PrivateSummary.draw_without_kit(codebook, patients, EPSILON))


ROUTES: dict[str, Route] = {"requests": from_request, "files": from_file, "rows": SiteSums.of_rows}


@dataclass
class Table:
    data: Dataset

    @cached_property
    def codebook(self) -> Codebook:
        return drafted(self.data)

    @cached_property
    def patients(self) -> Patients:
        return cohort_of(self.codebook, as_patients(self.data)).patients

    @cached_property
    def real_sites(self) -> list[Integers]:
        return [np.flatnonzero(self.data.ids == site) for site in np.unique(self.data.ids)]

    def site(self, rows: Integers) -> Patients:
        features, truth, _, outcome = self.patients
        return Patients(features[rows], truth[rows], np.arange(len(rows)), outcome)

    def swapped(self, site: Patients) -> Patients:
        """Swaps the table's two largest classes."""
        order = np.arange(site.outcome.cells)
        largest = np.argsort(np.bincount(self.patients.truth))[-2:]
        order[largest] = largest[::-1]
        return site._replace(truth=order[site.truth])

    def reversed(self, site: Patients, number: int) -> Patients | None:
        """Reverses one of the yes/no columns, each in its turn."""
        widths = np.array([*map(features_of, self.codebook.entries)])
        if not len(places := np.cumsum(widths)[widths == 1] - 1):
            return None
        features = site.features.copy()
        features[:, places[number % len(places)]] *= -1
        return site._replace(features=features)

    def trial(self, shares: list[Integers], route: Route, number: int) -> list[float]:
        """Returns whether the honest sites are refused, and whether each fault at one is found."""
        sites = {str(n): route(self.codebook, self.site(rows)) for n, rows in enumerate(shares)}
        found = [float(bool(compare_sites(self.codebook, sites)))]
        own = self.site(shares[wrong := number % len(shares)])
        for fault in (self.swapped(own), self.reversed(own, number)):
            spoilt = sites | {str(wrong): route(self.codebook, fault)} if fault else {}
            blamed = notes_on(compare_sites(self.codebook, spoilt), [str(wrong)])
            found.append(float(bool(blamed)) if fault else np.nan)
        return found


Foundings = Callable[[Table], Iterator[list[Integers]]]


def even(table: Table) -> Iterator[list[Integers]]:
    for seed in range(FOUNDINGS):
        yield split_rows(table.data, PARTIES, "iid", seed=seed)


def skewed(table: Table) -> Iterator[list[Integers]]:
    for seed in range(FOUNDINGS):
        yield split_rows(table.data, PARTIES, "dirichlet", seed=seed)


def all_real(table: Table) -> Iterator[list[Integers]]:
    random, sites = np.random.default_rng(0), table.real_sites
    for _ in range(min(FOUNDINGS, MOST_DRAWN // len(sites))):
        yield [sites[n] for n in random.permutation(len(sites))]


def some_real(table: Table) -> Iterator[list[Integers]]:
    """Yields two to five real sites. The larger are the likelier, as they are to found alone."""
    random, sizes = np.random.default_rng(0), np.array([*map(len, table.real_sites)])
    for number in range(FOUNDINGS):
        count = min(2 + number % 4, len(sizes))
        chosen = random.choice(len(sizes), count, replace=False, p=sizes / sizes.sum())
        yield [table.real_sites[n] for n in chosen]


def measure(report: Report, title: str, tables: dict[str, Table], foundings: Foundings) -> None:
    found = {
        name: np.array(
            [
                [table.trial(shares, route, number) for route in ROUTES.values()]
                for number, shares in enumerate(foundings(table))
            ]
        )
        for name, table in tables.items()
    }
    found["**All**"] = np.concatenate([*found.values()])

    def line(trials: np.ndarray) -> list[object]:
        shares = np.ma.masked_invalid(trials).mean(axis=0).T.ravel().tolist()
        return [len(trials), *("" if share is None else f"{share:.1%}" for share in shares)]

    kinds = ("Honest refused", "Swaps found", "Reversed columns found")
    header = [title, "Foundings", *(f"{kind}: {route}" for kind in kinds for route in ROUTES)]
    report.table(header, ([name, *line(trials)] for name, trials in found.items()))


def main() -> None:
    report, options, tables = Report(), ReadOptions(id_column="site"), {}
    for path in sorted(report.data.glob("tables/*.csv")):
        data = read_table(path)
        order = np.random.default_rng(0).permutation(len(data))
        tables[path.stem] = Table(data.take(order[:MOST_ROWS]))
    two = {name: table for name, table in tables.items() if table.patients.outcome.cells == 2}
    measure(report, "Two classes, four even sites", two, even)
    measure(report, "More classes", {n: t for n, t in tables.items() if n not in two}, even)
    measure(report, "Four sites with unlike shares of the classes", tables, skewed)
    real = {
        path.stem: Table(read_dataset(path, options, schema=Schema(fills=True)))
        for path in sorted(report.data.glob("sites/*.csv"))
    }
    real["heart4"] = tables["heart4"]
    measure(report, "All the real sites", real, all_real)
    measure(report, "Two to five of the real sites", real, some_real)


if __name__ == "__main__":
    main()
