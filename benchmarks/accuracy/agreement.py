"""How often honest sites get a note, and how many planted faults are found, beside a plain rule."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.accuracy.tabular import MOST_ROWS, PARTIES, read_table
from benchmarks.tools.report import Report
from memfhe.agreement.rows import read_rows
from memfhe.agreement.sites import against_federation, between_sites, moments_of
from memfhe.data import Dataset
from memfhe.methods.linear.hiding import TableHiding
from memfhe.settings.choosing import choose_settings
from memfhe.summaries.merging import merge_summaries
from memfhe.summaries.summary import Summary
from memfhe_party.simulation.leaks import note_leaks
from memfhe_party.simulation.splits import Split, split_rows

SPLITS: list[tuple[str, Split, int]] = [("Even", "iid", 0), ("Even", "iid", 1)]
SPLITS += [
    ("Dirichlet", "dirichlet", 0),
    ("Dirichlet", "dirichlet", 1),
    ("By class", "by-class", 0),
]
FACTORS = {"× 10": 10, "× 0.026": 0.026, "× 2.2": 2.2, "Set to 0": 0}
BATCH = 50
Found = dict[str, list[float]]


def plain_rule(sites: list[Summary]) -> np.ndarray:
    """For each site and column: means 2.5 summed deviations apart from those of most other sites,
    or a mean and a deviation both off by one factor above 5, to within a half."""
    rows, mean, deviation = moments_of(sites, sites[0].features)
    with np.errstate(all="ignore"):
        far = abs(mean[:, None] - mean) > 2.5 * (deviation[:, None] + deviation)
        a, b = np.log(mean[:, None] / mean), np.log(deviation[:, None] / deviation)
        scaled = (np.minimum(abs(a), abs(b)) > np.log(5)) & (abs(a - b) < np.log(1.5))
    return 2 * ((far | scaled) & (rows[:, None] > 1) & (rows > 1)).sum(axis=1) > len(sites) - 1


def notes(sites: list[Summary]) -> list[str]:
    return between_sites({f"site {n}": summary for n, summary in enumerate(sites)})


def times(summary: Summary, column: int, factor: float) -> Summary:
    mean, variance = list(summary.mean), list(summary.variance)
    mean[column], variance[column] = mean[column] * factor, variance[column] * factor**2
    return summary.model_copy(update={"mean": mean, "variance": variance})


def measurements(data: Dataset) -> Iterator[tuple[int, str]]:
    for j, name in enumerate(data.features):
        if name not in data.categories and len(np.unique(data.rows[:, j].astype(float))) > 3:
            yield j, name


def swapped(data: Dataset, first: str, second: str) -> Dataset:
    other = {first: second, second: first}
    return replace(data, labels=np.array([other.get(y, y) for y in data.labels], object))


def one_split(data: Dataset, shares: list[Dataset]) -> Found:
    """Faults are planted at the first site, one at a time. A swap is of the two largest classes."""
    sites = [Summary.of(share, class_statistics=True) for share in shares]
    plain = [site.model_copy(update={"class_statistics": None}) for site in sites]
    found: Found = defaultdict(list)
    found["False alarms"], found["False alarms, plain"] = (
        [any(notes(sites))],
        [plain_rule(sites).any()],
    )
    for kind, factor in FACTORS.items():
        for j, name in measurements(data):
            faulty = [times(plain[0], j, factor), *plain[1:]]
            found[kind].append(
                any(n.startswith(repr(name)) and "site 0" in n for n in notes(faulty))
            )
            found[f"{kind}, plain"].append(plain_rule(faulty)[0, j])
    counts = data.class_counts()
    largest = sorted(counts, key=counts.get)[-2:]
    if min(shares[0].class_counts().get(name, 0) for name in largest) >= 10:
        faulty = [Summary.of(swapped(shares[0], *largest), class_statistics=True), *sites[1:]]
        found["Swaps"].append(any("swapped" in note for note in notes(faulty)))

    settings = choose_settings(whole := merge_summaries(sites), fills=True)
    founding = TableHiding.of(whole, settings).population.statistics(settings.classes)
    for share, site in zip(shares, sites, strict=True):
        found["train"].append(any(against_federation("it", site, settings, founding)))
        batch = read_rows(settings, share.rows[:BATCH])[1]
        found["batch"].append(any(" here, " in note for note in batch))
    return found


def line(kind: str, found: list[Found]) -> list[str]:
    def count(key: str) -> str:
        every = [value for some in found for value in some[key]]
        return f"{sum(every)} of {len(every)}"

    def share(key: str) -> str:
        return f"{np.mean([np.mean(some[key]) for some in found]):.0%}"

    alarms = f"{count('False alarms')} ({count('False alarms, plain').split()[0]})"
    finds = (f"{share(key)} ({share(f'{key}, plain')})" for key in FACTORS)
    return [kind, alarms, *finds, *map(count, ("Swaps", "train", "batch"))]


if __name__ == "__main__":
    report, results = Report(), defaultdict(list)
    tables = {path.stem: read_table(path) for path in sorted(report.data.glob("tables/*.csv"))}
    for whole in tables.values():
        data = whole.take(np.random.default_rng(0).permutation(len(whole))[:MOST_ROWS])
        for kind, how, seed in SPLITS:
            shares = [data.take(rows) for rows in split_rows(data, PARTIES, how, seed=seed)]
            results[kind].append(one_split(data, shares))
    results["**All**"] = [found for some in results.values() for found in some]
    header = ["Split", "False alarms", *FACTORS, "Swaps", "False at `train`", "False for a batch"]
    report.table(
        header, (line(*pair) for pair in results.items()), "The plain rule is in brackets."
    )

    heart = tables["heart4"]
    hospitals = {name: heart.take(heart.ids == name) for name in sorted(set(heart.ids))}

    def heart_notes(faulty: str | None) -> str:
        shares = {
            n: swapped(d, *heart.class_counts()) if n == faulty else d for n, d in hospitals.items()
        }
        return "<br>".join(
            between_sites({n: Summary.of(d, class_statistics=True) for n, d in shares.items()})
        )

    report.table(["heart4, swapped at", "Notes"], ([n, heart_notes(n)] for n in (None, *hospitals)))
    report.table(["Table", "Leaks"], ([n, note_leaks(t, None)] for n, t in tables.items()))
