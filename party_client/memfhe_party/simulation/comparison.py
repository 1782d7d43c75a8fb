"""Set a federation beside each party alone, and beside pooled data."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data import Dataset
from memfhe.metrics.assessment import Assessment, assess
from memfhe.metrics.risk import Measures, Risk
from memfhe.metrics.uncertainty import Gain
from memfhe_party.simulation.event import event_of
from memfhe_party.simulation.experiment import Experiment
from memfhe_party.simulation.fold import Fold, run_fold
from memfhe_party.simulation.leaks import (
    describe_repeats,
)
from memfhe_party.simulation.matching import untested_classes
from memfhe_party.simulation.results import Figures, OwnRows, Price, SimulatedParty, Simulation
from memfhe_party.simulation.serving import note_refusals
from memfhe_party.simulation.site_gains import SiteRisks, own_risks
from memfhe_party.simulation.splits import by_site, held_out_rows, numbered, split_rows
from memfhe_party.simulation.trial import Trial

_OFTEN = 0.05
_REPEATS = "; unless new patients do so as often, the accuracy with them is too high"


def compare_classes(experiment: Experiment) -> Simulation:
    """Try each way to classify on every division of the rows."""
    data, test, units, lineup = (
        experiment.data,
        experiment.test,
        experiment.units,
        experiment.lineup,
    )
    folds, tested = [], []
    for shuffling in experiment.seeds:
        for train, held_out, rows in _divisions(data, test, shuffling, units):
            if experiment.imagined is None:
                members = by_site(train)
            else:
                dealt = split_rows(
                    train, experiment.imagined, experiment.split, experiment.alpha, shuffling
                )
                members = numbered(dealt)
            folds.append(
                run_fold(
                    experiment.method,
                    experiment.choices,
                    train,
                    members,
                    held_out,
                    shuffling,
                    lineup,
                )
            )
            tested.append(rows)
    rows, notes = np.concatenate(tested), [*experiment.notes]
    if test is None:
        notes += untested_classes(data, data.required_labels()[rows])
    notes += [*dict.fromkeys(note for fold in folds for note in fold.notes)]
    sites = (data if test is None else test).ids
    tests = _Tests(
        rows, rows if units is None else units[rows], None if sites is None else sites[rows]
    )
    audit, more = experiment.checks(data, folds[0].training_rows)
    results = _noisy_results if experiment.method.noisy else _results
    found = results(folds, tests, experiment.encrypted, notes + more)
    return replace(
        found, kind=experiment.method.kind, audit=audit, serving_parties=experiment.serving_parties
    )


class _Tests(NamedTuple):
    """Each test in all the folds has its row, its patient, and its site."""

    rows: Integers
    patients: Integers
    sites: Array | None


def _divisions(
    data: Dataset, test: Dataset | None, seed: int, groups: Integers | None
) -> Iterator[tuple[Dataset, Dataset, Integers]]:
    """Yield training rows, test rows, and the numbers that tell a test row when it comes again."""
    if test is not None:
        yield data, test, np.arange(len(test))
        return
    for rows in held_out_rows(data, seed, data.ids, groups):
        yield data.take(np.setdiff1d(np.arange(len(data)), rows)), data.take(rows), rows


def figures(tests: Iterable[tuple[Array, Trial]]) -> Figures:
    """Judge trials by their true labels. Risks count within each trial, whose noise is its own."""
    right, risks = [], []
    for truth, trial in tests:
        right.append(truth == trial.labels)
        risks.append(Measures(truth, trial.probabilities).risk)
    return Figures(float(np.concatenate(right).mean()), *_means(risks))


def _means(found: Sequence[Risk | Figures]) -> tuple[float | None, float]:
    """Return the mean of the AUCs that there are, and the mean Brier score."""
    areas = [each.auc for each in found if each.auc is not None]
    return fmean(areas) if areas else None, fmean(each.brier for each in found)


def _noisy_results(
    folds: list[Fold], tests: _Tests, encrypted: int, notes: list[str]
) -> Simulation:
    """Put the median draw in the exact federation's place."""
    truths, exact = [fold.labels["truth",] for fold in folds], [fold.hidden for fold in folds]
    draws = [*zip(*(fold.draws for fold in folds), strict=True)]
    found = [figures(zip(truths, trials, strict=True)) for trials in draws]
    median = draws[middle := np.argsort([draw.accuracy for draw in found])[len(found) // 2]]
    noisy = [
        replace(fold, hidden=trial, labels=labels, risks=fold.risks[middle:])
        for fold, trial in zip(folds, median, strict=True)
        for labels in [fold.labels | {("federation",): trial.labels}]
    ]
    method = median[0].method
    hidden = [(truth, trial) for truth, trial in zip(truths, exact, strict=True) if trial]
    without = _results(folds, tests._replace(sites=None), 0, []).federation
    refusals = [*note_refusals(folds[0].founded[middle], method)]
    price = Price(method.epsilon or 0, tuple(found), without, figures(hidden) if hidden else None)
    auc, brier = _means(found)
    results = _results(noisy, tests, encrypted, notes + refusals)
    return replace(results, auc=auc, brier=brier, price=price)


def _results(folds: list[Fold], tests: _Tests, encrypted: int, notes: list[str]) -> Simulation:
    """Work out the figures over all the folds' test rows. The costs are the first fold's."""
    rows, units, sites = tests
    first, settings = folds[0], folds[0].shown.method.settings
    classifiers = set.intersection(*(set(fold.labels) for fold in folds))
    labels = {key: np.concatenate([c.labels[key] for c in folds]) for key in classifiers}
    truth, everyone = labels["truth",], np.ones(len(rows), bool)

    firsts = [fold.risks[0] for fold in folds] if all(fold.risks for fold in folds) else []
    risks = [*map(np.concatenate, zip(*firsts, strict=True))]

    def assessed(*key: str, among: Array = everyone) -> Assessment:
        sure = first.hidden and key in (("federation",), ("pooled",))
        found = assess(truth[among], labels[key][among], None if sure else settings.unsure)
        distinct, people = (len(np.unique(each[among])) for each in (rows, units))
        return replace(found, distinct_rows=distinct, patients=people)

    def if_run(*key: str, among: Array = everyone) -> Assessment | None:
        return assessed(*key, among=among) if key in labels else None

    def own_rows(name: str) -> OwnRows | None:
        if not (among := np.asarray(sites == name)).any():
            return None
        keys = ("federation",), ("alone", name), ("commonest",)
        together, alone, commonest = ((labels[key] == truth)[among] for key in keys)
        own = SiteRisks(*(some[among] for some in risks)) if risks else None
        return OwnRows(
            assessed("alone", name, among=among),
            if_run("forest", name, among=among),
            assessed("federation", among=among),
            Gain.of(together, alone, units[among]),
            assessed("commonest", among=among),
            Gain.of(together, commonest, units[among]),
            own_risks(truth[among], own, units[among]) if own else None,
        )

    risk, event, trials = None, None, [fold.hidden for fold in folds if fold.hidden]
    if len(trials) == len(folds):  # or else some fold's rows could not be hidden
        answers = [row for trial in trials for row in trial.probabilities]
        measures = Measures(truth, answers)
        risk, event = measures.risk, event_of(measures, trials)
    clipped = 0 if first.hidden else sum(fold.shown.shown_votes.clipped_rows for fold in folds)
    if clipped:
        notes.append(
            f"in {clipped} of the {len(truth)} test rows the best scores were clipped to an end "
            f"of their range, so that a tie chose the label; {settings.encoding.remedy}"
        )
    federation, checked = assessed("federation"), min(encrypted, len(first.repeated))
    fresh = ~np.concatenate([fold.repeated for fold in folds])
    repeated = len(np.unique(rows[~fresh]))
    without = assessed("federation", among=fresh).accuracy if fresh.any() else None
    if np.mean(fresh) <= 1 - _OFTEN:
        higher = without is None or federation.accuracy > without
        words = describe_repeats(repeated, len(np.unique(rows)), without)
        notes.append(words + _REPEATS if higher else words)
    return Simulation(
        federation=federation,
        pooled=assessed("pooled"),
        pooled_forest=if_run("forest"),
        parties={
            name: SimulatedParty(n, assessed("alone", name), if_run("forest", name), own_rows(name))
            for name, n in first.training_rows.items()
        },
        mapping=settings.mapping,
        notes=(*notes, *federation.warnings),
        agreement=(first.hidden or first.shown).agreement(checked) if checked else None,
        encrypted_rows=checked,
        clipped_rows=clipped,
        train_seconds=first.shown.train_seconds,
        predict_seconds=first.shown.predict_seconds,
        model_bytes=first.shown.model_bytes,
        shown=if_run("shown"),
        auc=risk.auc if risk else None,
        brier=risk.brier if risk else None,
        event=event,
        repeated_rows=repeated,
        accuracy_without_repeats=without,
    )
