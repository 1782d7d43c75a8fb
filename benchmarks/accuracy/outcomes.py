"""A time to an event, and a number: `simulate` beside a pooled Cox model or ridge regression."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sksurv.linear_model import CoxPHSurvivalAnalysis

from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from memfhe import simulate
from memfhe.arrays import Array, Floats
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.options import Schema
from memfhe.metrics.sample import Sample
from memfhe_party import OutcomeSimulation
from memfhe_party.simulation.fold import DRAWS
from memfhe_party.simulation.outcomes.judges import OutcomeFigures, judge_of

HORIZONS = {"ist_countries": 180, "dialysis": 24, "rotterdam_gbsg": 1826, "tcga_brca": 1826}
HORIZONS = sized(HORIZONS | {"pbc3": 1096, "lung": 365, "support2": 180}, {"lung": 365})
NUMBERS = ("los_azpro", "los_medpar", "los_support2", "pocket_depth_opt", "birthweight_chds")
NUMBERS = sized(NUMBERS, ("birthweight_chds",))
EPSILON, PARTIES, SHUFFLINGS = 3, 4, sized(4, 1)
SERVING = {"Every site a party": None, "Two parties, and contributors": 2}

OF_TIMES = {
    "AUC at the horizon": lambda found: found.auc,
    "Brier score at the horizon": lambda found: found.brier,
    "C-index": lambda found: found.c_index,
    "Mean risk, off Kaplan and Meier's by": lambda found: abs(found.mean_risk - found.observed),
}
OF_NUMBERS = {"R²": lambda found: found.r2, "Mean absolute error": lambda found: found.mae}


def read_table(path: Path, timed: bool) -> Dataset:
    """Return the rows with their sites as ids. A table without any is dealt out at random."""
    sited = "site" in pd.read_csv(path, nrows=0)
    options = ReadOptions(id_column="site" if sited else None, number=not timed)
    options = replace(options, time="time") if timed else options
    data = read_dataset(path, options, schema=Schema(fills=True))
    dealt = np.random.default_rng(0).permutation(len(data)) % PARTIES
    return data if sited else replace(data, ids=dealt.astype(str).astype(object))


def library_answers(data: Dataset, truth: Array, rows: Array, horizon: float | None) -> Floats:
    """Fit a library's model to all but these rows, and return its answers for them."""
    frame = pd.DataFrame(data.rows, columns=data.features)
    frame = frame.astype({name: str if name in data.categories else float for name in frame})
    columns = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore", sparse_output=False), [*data.categories]),
        (
            make_pipeline(SimpleImputer(strategy="median", add_indicator=True), StandardScaler()),
            make_column_selector(dtype_include=float),
        ),
    )
    model = CoxPHSurvivalAnalysis(alpha=1) if horizon else RidgeCV(np.logspace(-1, 4, 11))
    with np.errstate(over="ignore"):  # in a step of Newton's that goes too far, and is then halved
        fitted = make_pipeline(columns, model).fit(frame.drop(index=rows), np.delete(truth, rows))
    if horizon is None:
        return fitted.predict(frame.iloc[rows])
    return np.array([1 - s(horizon) for s in fitted.predict_survival_function(frame.iloc[rows])])


def library_figures(
    data: Dataset, found: OutcomeSimulation, horizon: float | None
) -> OutcomeFigures:
    """Judge the library's model on a simulation's folds, just as that judges its own answers."""
    outcome, rows = found.codebook.settings.outcome, np.concatenate(found.folds)
    truth = outcome.read(data.required_labels())
    answers = np.hstack([library_answers(data, truth, fold, horizon) for fold in found.folds])
    folds = np.repeat(np.arange(len(found.folds)), [*map(len, found.folds)])
    return judge_of(outcome, Sample(truth[rows], rows), folds, rows).figures(answers)


def trials(data: Dataset, horizon: float | None) -> Iterator[tuple[str, OutcomeFigures]]:
    """Yield the figures of each case once for each shuffling, or for each draw of its noise."""
    for seed in range(SHUFFLINGS):
        found = {
            case: simulate(data, data.ids, horizon=horizon, private=EPSILON, serving=n, seed=seed)
            for case, n in SERVING.items()
        }
        first = next(iter(found.values()))
        yield (
            "Pooled Cox model" if horizon else "Pooled ridge",
            library_figures(data, first, horizon),
        )
        yield "No noise", first.exact
        yield from ((case, draw) for case, each in found.items() for draw in each.draws)


def tables(report: Report, horizons: dict[str, float | None], measures: dict) -> None:
    found: dict[str, dict[str, list[OutcomeFigures]]] = {name: {} for name in horizons}
    for name, horizon in horizons.items():
        data = read_table(report.data / f"outcomes/{name}.csv", horizon is not None)
        for case, figures in trials(data, horizon):
            found[name].setdefault(case, []).append(figures)
    note = f"At ε = {EPSILON}, over {SHUFFLINGS * DRAWS} foundings for each held-out quarter."
    for title, measure in measures.items():
        lines = {
            name: [np.mean([*map(measure, some)]) for some in cases.values()]
            for name, cases in found.items()
        }
        if title != "Mean absolute error":  # whose units differ between the tables
            lines["**Mean**"] = np.mean([*lines.values()], axis=0)
        header = [title, *next(iter(found.values()))]
        report.table(header, ([name, *line] for name, line in lines.items()), note)


if __name__ == "__main__":
    report = Report()
    tables(report, HORIZONS, OF_TIMES)
    tables(report, dict.fromkeys(NUMBERS), OF_NUMBERS)
