"""How many honest rows, batches and samples are turned away, and how many faulty ones."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import as_patients
from memfhe.agreement.rows import misfit_values, screen_rows
from memfhe.arrays import Array
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.coding import code_rows, coded_rows
from memfhe.data.options import Schema
from memfhe.errors import DataError
from memfhe.methods.choices import Choices
from memfhe.methods.linear.hiding import TableHiding
from memfhe.methods.private.cohort import cohort_of
from memfhe.methods.registry import METHODS
from memfhe.settings.choosing import choose_settings
from memfhe.settings.record import Settings
from memfhe.summaries.summary import Summary
from memfhe_party.simulation.codebooks import drafted_codebook
from memfhe_party.simulation.trial import Simulated
from memfhe_user.selection import note_selection

KINDS = "Codebook", "Moments"
BATCH, EPSILON, DRAWS = 200, 3, sized(20, 1)
Change = Callable[[Array], Array]
CELLS: dict[str, Change] = {
    "−999": lambda x: 0 * x - 999,
    "999": lambda x: 0 * x + 999,
    "0": lambda x: 0 * x,
    "× 12": lambda x: x * 12,
    "÷ 7.5": lambda x: x / 7.5,
}
COLUMNS: dict[str, Change] = {
    "× 88": lambda x: x * 88,
    "× 12": lambda x: x * 12,
    "× 2.2": lambda x: x * 2.2,
    "÷ 7.5": lambda x: x / 7.5,
    "÷ 100": lambda x: x / 100,
}
# For each line of a table and each kind of federation, whether each trial was turned away.
Tally = dict[str, dict[str, list[bool]]]


def read(path: Path) -> Dataset:
    """Read a table with its sites as ids. Of an outcome in time, the event is the label."""
    header = path.read_text().partition("\n")[0].split(",")
    options = ReadOptions(
        id_column="site" if "site" in header else None, ignore=("time",) * ("event" in header)
    )
    return read_dataset(path, options, schema=Schema(fills=True))


def sites_of(data: Dataset) -> list[Dataset]:
    return [] if data.ids is None else [data.take(data.ids == n) for n in sorted({*data.ids})]


def measurements(data: Dataset, settings: Settings) -> Iterator[tuple[int, Array]]:
    """List the columns that have over ten values, and that the settings know."""
    for j, column in enumerate(coded_rows(data).T):
        name = data.features[j]
        known = name in settings.features and name not in data.categories
        if known and len(np.unique(column)) > 10:
            yield j, column


def changed(data: Dataset, column: int, change: Change, where: Array | slice) -> Dataset:
    rows = data.rows.copy()
    rows[where, column] = change(rows[where, column].astype(float))
    return replace(data, rows=rows)


def is_refused(settings: Settings, data: Dataset) -> bool:
    try:
        screen_rows(settings, data)
    except DataError:
        return True
    return False


def withheld(settings: Settings, data: Dataset) -> tuple[Array, Array]:
    """Mark the rows that are withheld for a number, and those that are too empty."""
    faults = screen_rows(settings, data).faults
    reasons = [faults.get(row, "") for row in range(len(data))]
    numbers = ["usual range" in reason or "must be yes or no" in reason for reason in reasons]
    return np.array(numbers), np.array(["too empty" in reason for reason in reasons])


def honest_batches(test: Dataset, settings: Settings) -> Iterator[tuple[str, Dataset]]:
    yield from (("A real site", site) for site in sites_of(test))
    yield from (("One class", test.take(test.labels == name)) for name in test.class_counts())
    for j, column in measurements(test, settings):
        order = np.argsort(column)[: np.count_nonzero(~np.isnan(column))]
        for rows in (order[: len(order) // 10 + 1], order[-len(order) // 10 :]):
            yield "A column's lowest or highest tenth", test.take(rows)
        sweep = column[order[np.linspace(0, len(order) - 1, 20).astype(int)]]
        one = test.take(np.zeros(20, int))
        yield "One patient, varied", changed(one, j, lambda _, x=sweep: x, slice(None))


def try_batches(settings: Settings, test: Dataset) -> Iterator[tuple[str, bool]]:
    for name, batch in honest_batches(test, settings):
        yield name, is_refused(settings, batch)
    batch = test.take(np.arange(min(BATCH, len(test))))
    for j, column in measurements(batch, settings):
        for name, change in COLUMNS.items():
            yield f"A column {name}", is_refused(settings, changed(batch, j, change, slice(None)))
        rows = np.flatnonzero(~np.isnan(column))[:5]
        for name, change in CELLS.items():
            found = withheld(settings, changed(batch, j, change, rows))[0]
            yield from ((f"A cell {name}", bool(hit)) for hit in found[rows])


def chosen_samples(data: Dataset) -> Iterator[tuple[str, Dataset]]:
    """Draw samples by their outcome, with the rarer class as the cases."""
    counts, random = data.class_counts(), np.random.default_rng(0)
    rare = data.labels == min(counts, key=counts.__getitem__)
    for cases, controls in ((5, 0), (20, 0), (100, 100), (50, 100), (50, 200)):
        for _ in range(DRAWS):
            rows = np.concatenate(
                [
                    random.choice(np.flatnonzero(rare), cases),
                    random.choice(np.flatnonzero(~rare), controls),
                ]
            )
            yield f"{cases} cases and {controls} controls", data.take(rows)
            if controls:
                shuffled = data.take(random.permutation(rows))
                yield f"{cases} cases and {controls} controls, shuffled", shuffled


def try_samples(data: Dataset) -> Iterator[tuple[str, str, bool]]:
    """Adapt to each real site, to its first rows, and to samples that were chosen by outcome."""
    patients = as_patients(data)
    choices = Choices(codebook=drafted_codebook(patients)[0], private=EPSILON)
    private = Simulated.on_summaries(METHODS["private"], {"all": patients}, choices).method
    summary = Summary.of(data, class_statistics=True)
    exact = choose_settings(summary, fills=True)
    federations = [(private.settings, private.hiding), (exact, TableHiding.of(summary, exact))]
    sites, random = sites_of(data), np.random.default_rng(0)
    samples = [("A real site", site) for site in sites]
    samples += [("20 of a site's rows", s.take(random.permutation(len(s))[:20])) for s in sites]
    samples += [("A site, sorted by outcome", s.take(np.argsort(s.labels))) for s in sites]
    for _, column in measurements(data, exact):
        highest = np.flatnonzero(column >= np.nanquantile(column, 0.9))
        samples.append(("A column's highest tenth", data.take(random.permutation(highest)[:500])))
    for name, sample in [*samples, *chosen_samples(data)]:
        for kind, (settings, hiding) in zip(KINDS, federations, strict=True):
            coded = code_rows(sample, settings.data_schema)[0]
            labels = settings.outcome.read(sample.labels)
            yield name, kind, bool(note_selection(settings, hiding, coded, labels))


def write_tally(report: Report, title: str, tally: Tally) -> None:
    lines = (
        [name, *(f"{sum(found[k])} of {len(found[k])} ({np.mean(found[k]):.2%})" for k in KINDS)]
        for name, found in tally.items()
    )
    report.table([title, *KINDS], lines)


def new_tally() -> Tally:
    return defaultdict(lambda: defaultdict(list))


if __name__ == "__main__":
    report, lines, batches, parties = Report(), [], new_tally(), new_tally()
    paths = [*sorted(report.data.glob("tables/*.csv")), *sorted(report.data.glob("sites/*.csv"))]
    timed = sorted(report.data.glob("outcomes/*.csv"))
    paths += [path for path in timed if path.read_text().partition("\n")[0].endswith("event")]
    for path in paths:
        data, line = read(path), [path.stem]
        order = np.random.default_rng(0).permutation(len(data))
        train, test = data.take(order[::2]), data.take(order[1::2])
        codebook = drafted_codebook(as_patients(train))[0]
        exact = choose_settings(Summary.of(train), fills=True)
        counts = data.class_counts()
        rare = test.labels == min(counts, key=counts.__getitem__)
        for kind, settings in zip(KINDS, (codebook.settings, exact), strict=True):
            wrong, empty = withheld(settings, test)
            line.append(f"{wrong.sum()} ({wrong.mean():.2%}), {(wrong & rare).sum()} of them")
            for name, hit in try_batches(settings, test):
                batches[name][kind].append(hit)
            batches["An honest row"][kind] += wrong.tolist()
            batches["An honest row of the rarest class"][kind] += wrong[rare].tolist()
        lines.append([*line, f"{rare.mean():.0%}", f"{empty.mean():.2%}"])
        for name, own in [("A whole table", data), *(("A real site", s) for s in sites_of(data))]:
            misfits = cohort_of(codebook, as_patients(own)).misfits
            numbers = [note for note in misfits if "usual range" in note or "yes or no" in note]
            parties[name]["Codebook"].append(bool(numbers))
            coded = code_rows(own, exact.data_schema)[0]
            parties[name]["Moments"].append(bool(misfit_values(exact, coded)[0]))
    note = "Rows withheld for a number, and how many of them are of the rarest class."
    report.table(["Table", *KINDS, "Rarest class", "Too empty"], lines, note)
    write_tally(report, "Withheld or refused", batches)
    write_tally(report, "A party is refused for its numbers", parties)
    for path in sorted(report.data.glob("sites/*.csv")):
        samples = new_tally()
        for name, kind, hit in try_samples(read(path)):
            samples[name][kind].append(hit)
        write_tally(report, f"`adapt` refuses, in {path.stem}", samples)
