"""A study: how often a risk's interval holds, and how near a validation is to the truth."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks.accuracy.private import drafted
from benchmarks.accuracy.tabular import PARTIES, read_table
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import as_patients, numbered
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.coding import code_rows
from memfhe.data.options import Schema
from memfhe.methods.choices import Choices
from memfhe.methods.private.budget import NoisyCounts
from memfhe.methods.registry import METHODS
from memfhe.settings.codebook.record import Codebook
from memfhe.study.counting.classes import RiskBands
from memfhe.study.leaving import Rest, without
from memfhe_party.simulation.splits import split_rows
from memfhe_party.simulation.trial import Simulated

FOUNDINGS, VALIDATIONS, MOST_ASKED, MOST_LEFT_OUT = sized(30, 2), sized(200, 2), 2000, 40
DEALT = sized(("ist_world", "adult"), ("burn",))  # further tables, validated among even parties


class Model:
    """Each site draws fresh noise at ε = 3, and a federation is founded on their summaries."""

    def __init__(self, codebook: Codebook, sites: list[Dataset]) -> None:
        choices, own = Choices(codebook=codebook), numbered(map(as_patients, sites))
        founded = Simulated.on_summaries(METHODS["private"], own, choices)
        self.method, self.sums = founded.method, founded.method.hiding
        self.budgets = [*founded.memories.values()]
        self.weights = sum(self.sums.weights(budget.draws) for budget in self.budgets)

    def coded(self, data: Dataset) -> np.ndarray:
        return code_rows(data, self.method.schema())[0]

    def answer(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the second class's probabilities, and their intervals."""
        sums = self.sums.clear_sums(self.method.settings, rows, self.weights)
        bounding = self.sums.intervals(self.sums.features(self.method.settings, rows))
        return self.sums.estimates(sums, ())[:, 1], bounding(sums)[:, 1]


def by_site(data: Dataset) -> list[Dataset]:
    if data.ids is None:
        return [*map(data.take, split_rows(data, PARTIES, "iid"))]
    return [data.take(data.ids == site) for site in np.unique(data.ids)]


def coverage(data: Dataset, resampled: bool) -> tuple[float, float]:
    """Return the share of intervals that hold the mean of all foundings, and their median width."""
    random = np.random.default_rng(0)
    asked, train = (
        data.take(part) for part in np.split(random.permutation(len(data)), [len(data) // 4])
    )
    codebook, sites, found = drafted(train), by_site(train), []
    for _ in range(FOUNDINGS):
        drawn = [site.take(random.integers(len(site), size=len(site))) for site in sites]
        model = Model(codebook, drawn if resampled else sites)
        found.append(model.answer(model.coded(asked)[:MOST_ASKED]))
    risks, intervals = map(np.array, zip(*found, strict=True))
    low, high, mean = intervals[..., 0], intervals[..., 1], risks.mean(axis=0)
    return float(np.mean((low <= mean) & (mean <= high))), float(np.median(high - low))


def intervals(report: Report, data: dict[str, Dataset]) -> None:
    with ProcessPoolExecutor() as pool:  # since OpenDP draws on one core
        jobs = {n: [pool.submit(coverage, t, r) for r in (False, True)] for n, t in data.items()}
    lines = []
    for name, pair in jobs.items():
        (same, width), (other, _) = (job.result() for job in pair)
        lines.append(
            [name, len(by_site(data[name])), f"{same:.1%}", f"{other:.1%}", f"{width:.3f}"]
        )
    header = ["Table", "Parties", "Held, on the same rows", "On resampled rows", "Median width"]
    report.table(header, lines)


def validation(name: str, data: Dataset, epsilon: float) -> list[str]:
    sites = by_site(data)
    model = Model(drafted(data), sites)
    bands, answers, parts = RiskBands(model.method), [], []
    event = model.method.settings.classes.index(bands.event)
    for site, budget in zip(sites, model.budgets, strict=True):
        rest = without(model.sums, model.weights, budget.draws, len(sites))
        told, truth = rest.probabilities(model.coded(site)), model.sums.outcome.read(site.labels)
        answers.append((told[:, event], truth == event))
        parts.append(bands.parts(told, truth))
    risks, actual = map(np.concatenate, zip(*answers, strict=True))
    auc, ratio = roc_auc_score(actual, risks), actual.sum() / risks.sum()
    own = [roc_auc_score(a, r) if 0 < a.mean() < 1 else np.nan for r, a in answers]
    about = {"party": "a", "model": "0" * 64, "left_out": "exactly"}
    errors, of_sites, ratios = [], [], []
    for _ in range(VALIDATIONS):
        noisy = (NoisyCounts.of(own, np.arange(len(own)), epsilon) for own in parts)
        files = [bands.validation(counts, **about) for counts in noisy]
        total, alone = bands.pooled(files), [bands.pooled([file]).auc for file in files]
        errors.append(abs(total.auc.value - auc) if total.auc else 1)
        ratios.append(abs(total.ratio.value - ratio) if total.ratio else 1)
        of_sites += [
            abs(found.value - exact) for found, exact in zip(alone, own, strict=True) if found
        ]
    figures = auc, np.median(errors), np.quantile(errors, 0.95)
    cells = [f"{x:.4f}" for x in figures] + [f"{np.mean(np.array(errors) <= 0.01):.0%}"]
    of_one = f"{np.nanmedian(of_sites):.3f}" if of_sites else ""
    return [name, str(len(sites)), f"{epsilon:g}", *cells, of_one, f"{np.median(ratios):.3f}"]


def validations(report: Report, data: dict[str, Dataset]) -> None:
    header = ["Table", "Sites", "ε", "Exact AUC", "The total is off by, median", "1 time in 20"]
    header += ["Within 0.01", "A site is off by", "Observed over expected is off by"]
    cases = [("gusto", data["gusto"], 1), ("gusto", replace(data["gusto"], ids=None), 1)]
    cases += [("gusto", data["gusto"], 0.5), ("heart4", data["heart4"], 1)]
    cases += [(name, replace(data[name], ids=None), 1) for name in DEALT]
    report.table(header, [validation(*case) for case in cases])


def left_out(model: Model, place: int, site: Dataset) -> list[np.ndarray]:
    """Return a site's truth, and its risks under each of four models."""
    own, others = model.budgets[place], model.budgets[:place] + model.budgets[place + 1 :]
    anew = type(model.sums).of([other.summary for other in others], "scores")
    unknown = [own.draws[0].model_copy(update={"summary": None})]
    rests = [Rest(anew, sum(anew.weights(other.draws) for other in others), "exactly")]
    rests += (without(model.sums, model.weights, d, len(others) + 1) for d in (own.draws, unknown))
    rests.append(Rest(model.sums, model.weights, "no part"))
    actual = site.required_labels() == model.method.settings.classes[1]
    return [actual, *(rest.probabilities(model.coded(site))[:, 1] for rest in rests)]


def leaving_out(report: Report, data: dict[str, Dataset]) -> None:
    """Compare taking a party out with founding on the same summaries of the others."""
    lines = []
    for name, table in data.items():
        model = Model(drafted(table), sites := by_site(table))
        found = [left_out(model, *pair) for pair in enumerate(sites[:MOST_LEFT_OUT])]
        actual, anew, *ours = np.hstack(found)
        areas = [roc_auc_score(actual, risks) for risks in (anew, *ours)]
        lines.append([name, *areas, *(np.abs(risks - anew).mean() for risks in ours[:2])])
    header = ["AUC on each site's own rows", "Founded without it", "Taken out", "Only roughly"]
    report.table([*header, "Left in", "Mean difference of a risk", "If only roughly"], lines)


if __name__ == "__main__":
    report, options = Report(), ReadOptions(id_column="site")
    data = {path.stem: read_table(path) for path in sorted(report.data.glob("tables/*.csv"))}
    data = {name: table for name, table in data.items() if len(table.class_counts()) == 2}
    for path in sorted(report.data.glob("sites/*.csv")):
        data[path.stem] = read_dataset(path, options, schema=Schema(fills=True))
    validations(report, data)
    leaving_out(report, data)
    intervals(report, data)
