"""Two parties and their contributors, on real sites: accuracy, each site's gain, and swaps."""

from collections.abc import Iterator
from dataclasses import replace
from random import Random

import numpy as np
from interpret.privacy import DPExplainableBoostingClassifier
from sklearn.metrics import brier_score_loss, roc_auc_score

from benchmarks.accuracy import gains
from benchmarks.accuracy.private import EPSILONS, drafted, folds, read_sites
from benchmarks.accuracy.swaps import Table
from benchmarks.accuracy.tabular import SMALL
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import as_patients, private_trial
from memfhe.arrays import Floats
from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.methods.choices import Choices
from memfhe.methods.noise import DELTA
from memfhe.methods.private.cohort import cohort_of
from memfhe.methods.private.drawing import note_swaps_from
from memfhe.methods.registry import METHODS
from memfhe.settings.codebook.record import Codebook
from memfhe_party.simulation.fold import DRAWS, draw
from memfhe_party.simulation.serving import Lineup
from memfhe_party.simulation.site_gains import site_risks
from memfhe_party.simulation.trial import Simulated, Trial

TABLES = sized(("burn", "eicu", "gusto", "ist_world"), ("burn",))
ADAPTED = sized(("burn", "ist_world"), ("burn",))
EPSILON, SERVING, FOUNDINGS = 3, 2, sized(20, 1)
SIZES = {"Under 20": 0, "20 to 49": 20, "50 to 99": 50, "100 to 299": 100, "300 or more": 300}


def by_site(data: Dataset) -> dict[str, Dataset]:
    return {name: as_patients(data.take(data.ids == name)) for name in np.unique(data.ids)}


def lineup_of(data: Dataset) -> Lineup:
    return Lineup.by_size(replace(data, groups=np.arange(len(data))), SERVING)


def draws_for(train: Dataset) -> range:
    """A small table's figures vary most with the noise."""
    return range(sized(4 * DRAWS if len(train) < SMALL else DRAWS, 1))


def contributed(codebook: Codebook, train: Dataset, test: Dataset) -> list[Trial]:
    choices, sites = Choices(codebook=codebook, private=EPSILON), by_site(train)
    return [
        draw(METHODS["private"], choices, sites, lineup_of(train), test)[0]
        for _ in draws_for(train)
    ]


def risks_of(trial: Trial) -> Floats:
    return np.array([row["1"] for row in trial.probabilities])


def peer(codebook: Codebook, train: Dataset, test: Dataset) -> Iterator[Floats]:
    """Yield DP-EBM's risks. It takes no gaps, so a number's is the middle of its usual range, and
    any other is a value of its own."""
    bounds = {j: entry.usual for j, entry in enumerate(codebook.entries) if entry.usual}
    kinds = ["continuous" if entry.usual else "nominal" for entry in codebook.entries]
    seen, asked = (code_rows(d, codebook.data_schema)[0].astype(float) for d in (train, test))
    for rows in (seen, asked):
        for j, usual in bounds.items():
            rows[:, j] = np.nan_to_num(rows[:, j], nan=np.mean(usual)).clip(*usual)
        rows[np.isnan(rows)] = -1
    for _ in draws_for(train):
        model = DPExplainableBoostingClassifier(
            feature_types=kinds, privacy_bounds=bounds, epsilon=EPSILON, delta=DELTA, n_jobs=1
        )
        yield model.fit(seen, train.labels == "1").predict_proba(asked)[:, 1]


def accuracy(report: Report, name: str, data: Dataset) -> None:
    found: dict[str, list[list[list[float]]]] = {}
    for train, test in folds(data, sites=True):
        codebook, actual = drafted(train), test.labels == "1"
        exact = private_trial(codebook, EPSILONS["No noise"], by_site(train).values(), test)
        cases = {
            "No noise": [risks_of(exact)],
            "Two parties, and contributors": map(risks_of, contributed(codebook, train, test)),
            "DP-EBM, on the pooled rows": peer(codebook, train, test),
        }
        for case, draws in cases.items():
            found.setdefault(case, []).append(
                [[roc_auc_score(actual, r), brier_score_loss(actual, r), r.mean()] for r in draws]
            )
    lines = []
    for case, figures in found.items():
        areas = (draws := np.mean(figures, axis=0))[:, 0]
        lines.append([case, *draws.mean(axis=0), areas.min(), areas.max()])
    header = [name, "AUC", "Brier score", "Mean risk", "The least AUC of a draw", "The greatest"]
    report.table(header, lines, f"The outcome's share is {np.mean(data.labels == '1'):.4f}.")


def gaining(report: Report, name: str, data: Dataset) -> None:
    """Measure as the benchmark `gains` does, once for each draw of the noise."""
    risks, tested = [], []
    for seed, rows in gains.quarters(data):
        train, test = data.take(np.setdiff1d(range(len(data)), rows)), data.take(rows)
        sites = {site: train.take(train.ids == site) for site in np.unique(train.ids)}
        exact = Simulated.on_summaries(
            METHODS["hidden"], sites, Choices(fills=True, blur=Random(seed))
        )
        trials = contributed(drafted(train), train, test)
        risks.append(site_risks(exact.method.settings, sites, test, trials))
        tested.append(rows)
    found = [gains.figures(data, tested, [*one]) for one in zip(*risks, strict=True)]
    lines = ([f"Draw {number}", *one.values()] for number, one in enumerate(found, 1))
    shares = [float(one["After adapting"].rstrip("%")) for one in found]
    report.table([name, *found[0]], lines, f"On average, {np.mean(shares):.1f} % gain.")


def own_checks(data: Dataset) -> Iterator[tuple[int, bool, bool]]:
    """Yield each contributor's size, and whether it is refused as it is and if swapped."""
    table, sites, lineup = Table(data), by_site(data), lineup_of(data)
    parties, book = {name: sites[name] for name in lineup.parties}, table.codebook
    cohorts = [cohort_of(book, sites[name]) for name in lineup.contributors]
    for _ in range(FOUNDINGS):
        founded = Simulated.on_summaries(METHODS["private"], parties, Choices(codebook=book))
        hiding = founded.method.hiding
        for own in cohorts:
            both = own, replace(own, patients=table.swapped(own.patients))
            yield own.patient_count, *(bool(note_swaps_from(hiding, rows)) for rows in both)


def swaps(report: Report, data: dict[str, Dataset]) -> None:
    lines = []
    for name, table in data.items():
        found = np.array([*own_checks(table)])
        bands = np.digitize(found[:, 0], [*SIZES.values()]) - 1
        for band in np.unique(bands):
            some = found[bands == band]
            shares = (f"{share:.1%}" for share in some[:, 1:].mean(axis=0))
            lines.append([name, [*SIZES][band], len(some) // FOUNDINGS, *shares])
    report.table(
        ["A contributor's check", "Patients", "Sites", "Honest refused", "Swaps found"], lines
    )


if __name__ == "__main__":
    report = Report()
    data = {name: read_sites(report, name) for name in TABLES}
    for name, table in data.items():
        accuracy(report, name, table)
    for name in ADAPTED:
        gaining(report, name, data[name])
    swaps(report, data)
