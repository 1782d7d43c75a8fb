"""A time and a number: how often intervals hold, how near a validation is, and what is refused."""

from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy.outcomes import HORIZONS, NUMBERS, PARTIES, read_table
from benchmarks.accuracy.study import Model, by_site
from benchmarks.accuracy.swaps import from_request
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import as_patients
from memfhe.agreement.labels import misfit_labels
from memfhe.arrays import Floats
from memfhe.data import Dataset
from memfhe.data.times import timed_labels
from memfhe.methods.noise import Patients
from memfhe.methods.private.budget import NoisyCounts
from memfhe.methods.private.cohort import cohort_of
from memfhe.methods.private.comparing import compare_sites
from memfhe.metrics.censoring import TimeMeasures
from memfhe.metrics.estimates import NumberMeasures
from memfhe.settings.codebook.endpoints import Endpoint
from memfhe.settings.codebook.record import Codebook
from memfhe.study.counting.registry import bands_of
from memfhe.study.leaving import without
from memfhe_party.simulation.codebooks import codebook_for

FOUNDINGS, ASKED, SPEND = sized(30, 2), 300, 1


def resampled(data: Dataset, seed: int) -> list[Dataset]:
    """Return even sites of patients who are drawn from the table with replacement."""
    rows = np.random.default_rng(seed).integers(len(data), size=(PARTIES, len(data) // PARTIES))
    return [as_patients(data.take(own)) for own in rows]


def bounded_answers(model: Model, data: Dataset, horizon: float | None) -> Iterator[Floats]:
    """Yield low ends, answers and high ends, and for a time also those by a quarter of it."""
    rows, settings = model.coded(data.take(np.arange(min(ASKED, len(data))))), model.method.settings
    sums = model.sums.clear_sums(settings, rows, model.weights)
    bounds = model.sums.intervals(model.sums.features(settings, rows))(sums)
    found = [(model.sums.estimates(sums, ()), bounds)]
    if horizon:
        earlier = model.sums.outcome.earlier(horizon / 4)
        found.append((earlier.probabilities(found[0][0]), earlier.intervals(bounds, found[0][0])))
    for answers, ends in found:
        yield np.array([ends[:, -1, 0], answers[:, -1], ends[:, -1, 1]])


def validated(model: Model, sites: list[Dataset], horizon: float | None) -> tuple[float, bool]:
    """Return how far the total's AUC or R² is off, and whether its interval holds the truth."""
    bands, files, answers, truths = bands_of(model.method, model.weights), [], [], []
    about = {"party": "a", "model": "0" * 64, "left_out": "exactly"}
    for site, budget in zip(sites, model.budgets, strict=True):
        rest = without(model.sums, model.weights, budget.draws, len(sites))
        answers.append(rest.probabilities(model.coded(site)))
        truths.append(model.sums.outcome.read(site.labels))
        parts = bands.parts(answers[-1], truths[-1])
        files.append(bands.validation(NoisyCounts.of(parts, np.arange(len(site)), SPEND), **about))
    both = np.concatenate(truths), np.concatenate(answers)[:, -1]
    exact = TimeMeasures(*both, horizon).auc if horizon else NumberMeasures(*both).r2
    if (found := bands.pooled(files).figures["auc" if horizon else "r2"]) is None:
        return np.nan, True
    return abs(found.value - exact), found.interval[0] <= exact <= found.interval[1]


def is_refused(codebook: Codebook, sites: list[Patients]) -> bool:
    """Say whether a site refuses its own labels, or the founding refuses a site."""
    sums = {str(n): from_request(codebook, own) for n, own in enumerate(sites)}
    misfits = any(misfit_labels(codebook, own.truth) for own in sites)
    return misfits or bool(compare_sites(codebook, sums))


def finds_reversed(codebook: Codebook, sites: list[Dataset]) -> bool:
    first, *others = (cohort_of(codebook, site).patients for site in sites)
    wrong = first._replace(truth=timed_labels(~first.truth["event"], first.truth["time"]))
    return is_refused(codebook, [wrong, *others])


def line(data: Dataset, horizon: float | None) -> list[object]:
    endpoint = Endpoint(horizon=horizon, number=not horizon)
    codebook, _ = codebook_for(as_patients(data), None, endpoint)
    answers, validations, reversals = [], [], []
    for seed in range(FOUNDINGS):
        model = Model(codebook, sites := resampled(data, seed))
        answers.append([*bounded_answers(model, data, horizon)])
        validations.append(validated(model, sites, horizon))
        reversals += [finds_reversed(codebook, sites)] if horizon else []
    low, middle, high = np.moveaxis(answers, 2, 0)
    held = np.mean((low <= middle.mean(axis=0)) & (middle.mean(axis=0) <= high), axis=(0, 2))
    distances, holds = np.transpose(validations)
    real = [cohort_of(codebook, as_patients(site)).patients for site in by_site(data)]
    return [
        *(f"{share:.1%}" for share in held),
        *([] if horizon else [""]),
        float(np.nanmedian(distances)),
        f"{holds.mean():.0%}",
        f"{np.mean(reversals):.0%}" if horizon else "",
        "yes" if is_refused(codebook, real) else "no",
    ]


if __name__ == "__main__":
    report, lines = Report(), []
    for name, horizon in (HORIZONS | dict.fromkeys(NUMBERS)).items():
        data = read_table(report.data / f"outcomes/{name}.csv", horizon is not None)
        lines.append([name, len(data), *line(data, horizon)])
    header = ["Table", "Patients", "Intervals that hold", "By a quarter of the horizon"]
    header += ["A validation's AUC or R² is off by", "Its interval holds"]
    header += ["Reversed events found", "An honest site is refused"]
    report.table(header, lines, f"Over {FOUNDINGS} foundings of {PARTIES} parties, at ε = 3.")
