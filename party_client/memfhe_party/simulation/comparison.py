"""Set a federation beside each party alone, and beside pooled data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np

from memfhe.arrays import Array, Frame, Integers
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.coding import PerRow
from memfhe.errors import InputError
from memfhe.founding.encoding import encoder_schema
from memfhe.methods.choices import Choices
from memfhe.methods.kinds import Kind
from memfhe.methods.registry import method_for
from memfhe.methods.value_noise import Privacy
from memfhe.metrics.assessment import Assessment, assess
from memfhe.metrics.risk import Measures, Risk
from memfhe.metrics.uncertainty import Gain
from memfhe.model import FuzzyClassifier
from memfhe.remedies import option
from memfhe.settings.codebook.reading import read_codebook
from memfhe.settings.membership import MappingKind
from memfhe.settings.record import UNSURE_SHARE
from memfhe.settings.scaling import ScalingKind
from memfhe.settings.score_code import ScoreCode
from memfhe_party.simulation.audit import run_audit
from memfhe_party.simulation.codebooks import as_read, codebook_for, without_columns
from memfhe_party.simulation.event import event_of
from memfhe_party.simulation.fold import Fold, run_fold
from memfhe_party.simulation.inputs import prepare
from memfhe_party.simulation.leaks import (
    check_follow_up,
    describe_repeats,
    note_leaks,
    refuse_one_class,
)
from memfhe_party.simulation.matching import untested_classes, untrained_classes
from memfhe_party.simulation.results import Figures, OwnRows, Price, SimulatedParty, Simulation
from memfhe_party.simulation.serving import Lineup, check_serving, note_refusals, suggest_serving
from memfhe_party.simulation.site_gains import SiteRisks, own_risks
from memfhe_party.simulation.splits import Split, held_out_rows, split_rows
from memfhe_party.simulation.trial import Trial

_OFTEN = 0.05
_REPEATS = "; unless new patients do so as often, the accuracy with them is too high"


def simulate(
    data: Dataset | Frame,
    parties: int | PerRow,
    *,
    kind: Kind = "private",
    test: Dataset | Frame | None = None,
    test_parties: PerRow | None = None,
    split: Split = "iid",
    alpha: float = 0.5,
    seed: int = 0,
    model: FuzzyClassifier | None = None,
    privacy: Privacy | None = None,
    encrypted: int = 0,
    scaling: ScalingKind | None = None,
    encoding: ScoreCode | None = None,
    mapping: MappingKind | Literal["auto"] = "auto",
    unsure: str | None = None,
    unsure_share: float = UNSURE_SHARE,
    repeats: int = 1,
    label: str | None = None,
    groups: PerRow | None = None,
    private: float | None = None,
    codebook: str | PathLike[str] | None = None,
    audit: bool = False,
    encoder: str | PathLike[str] | None = None,
    window: tuple[float, float] | None = None,
    strict: bool = True,
    serving: int | None = None,
) -> Simulation:
    """Show what a federation of `data` would gain, in this process and in the clear.

    Parameters
    ----------
    data : data frame or Dataset
    parties : int, array or str
        Their number, or each row's party, or that column of a data frame.
    kind : {"private", "hidden", "shown"}
        The kind of federation to report. Those that protect less are given beside it.
    test, test_parties : optional
        Rows to test on, and each one's party. Without them, a quarter of the rows is held out, or
        of a small table each quarter in turn.
    split : {"iid", "by-class", "dirichlet"}
        How a number of parties share the rows. A smaller `alpha` makes the last more skewed.
    seed, repeats : int
        The first shuffling, and how many there are.
    model, privacy : optional
        As for `Party.train`.
    encrypted : int
        So many test rows also go through real encryption.
    scaling, encoding, mapping, unsure, unsure_share, encoder, window
        As for `memfhe init`; `encoding` is the score code.
    label : str, optional
        A data frame's column. The default is the last that has no other use.
    groups : array or str, optional
        Each row's patient, whose rows are held out together. Ids that repeat serve too.
    private : float, optional
        The ε of the private kind, by default 3. It is reported over several draws of its noise.
    codebook : path, optional
        For that. Without one, it is drafted from the rows. A Dataset may leave out some of its
        columns, and the trial then runs without them.
    audit : bool
        Test how many of a party's patients a cheating member could pick out.
    strict : bool
        Refuse a feature that looks like a follow-up time, unless the codebook lists it.
    serving : int, optional
        For the private kind with real sites: so many of the largest are parties, and the others
        contribute in one pool. The largest is their host, and the next their helper.
    """
    method = method_for(
        kind, private=private, codebook=None if audit else codebook, privacy=privacy
    )
    check_serving(serving, method, real_sites=not isinstance(parties, int | np.integer))
    if audit and "scores" not in method.releases:
        raise InputError(f"{option('audit')} is for the private and the hidden kind")
    options = ReadOptions(
        label=label, ignore=tuple(c for c in (parties, groups) if isinstance(c, str))
    )
    schema = encoder_schema(encoder, window, [data], partial(read_dataset, options=options))
    pin = schema.encoder or (data.encoder if isinstance(data, Dataset) else None)
    book, told = read_codebook(codebook, label, pin) if codebook else (None, [])
    if book and isinstance(data, Dataset):
        book, omitted = as_read(book, data)
        told += omitted
    elif book:
        book = without_columns(book, options.ignore)
    schema = replace(
        book.data_schema if book else schema, home=schema.home, encoder=pin, fills=True
    )
    imagined = int(parties) if isinstance(parties, int | np.integer) else None
    named = None if isinstance(parties, int | np.integer) else parties
    data, test, units, notes = prepare(data, named, test, test_parties, label, groups, schema)
    refuse_one_class(data, test)
    notes += check_follow_up(data, "codebook" in method.takes, kept=not strict or book is not None)
    notes += untrained_classes(data, test, unsure) if test else []
    if repeats < 1 or (repeats > 1 and test is not None and imagined is None):
        raise InputError("repeats must be 1 or more, and given test rows and sites leave none")
    # From here on, the rows' ids are their sites, and their groups are their patients.
    data = replace(data, groups=np.arange(len(data)) if units is None else units)
    if method.noisy or audit:
        book, more = codebook_for(replace(data, ids=None), book)
        notes += told + more
    choices = Choices(
        private=private,
        codebook=book,
        fills=True,
        scaling=scaling,
        encoding=encoding,
        mapping=mapping,
        unsure=unsure,
        unsure_share=unsure_share,
        model=model,
        privacy=privacy,
    )
    lineup = Lineup.by_size(data, serving) if serving else None
    folds, tested = [], []
    for shuffling in range(seed, seed + repeats):
        for train, held_out, rows in _divisions(data, test, shuffling, units):
            if imagined is None:
                names = sorted(set(np.asarray(train.ids)))  # the order that breaks ties
                members = {name: np.flatnonzero(train.ids == name) for name in names}
            else:
                dealt = split_rows(train, imagined, split, alpha, shuffling)
                members = {f"party {number}": own for number, own in enumerate(dealt, 1)}
            folds.append(run_fold(method, choices, train, members, held_out, shuffling, lineup))
            tested.append(rows)
    rows = np.concatenate(tested)
    if test is None:
        notes += untested_classes(data, data.required_labels()[rows])
    notes += [*dict.fromkeys(note for fold in folds for note in fold.notes)]
    notes += [] if pin else note_leaks(data, units, can_group=test is None)
    sites = (data if test is None else test).ids
    tests = _Tests(
        rows, rows if units is None else units[rows], None if sites is None else sites[rows]
    )
    if lineup:
        notes += lineup.notes()
    elif imagined is None:
        notes += suggest_serving(method, len(folds[0].training_rows))
    audited = None
    if audit:
        each = data if units is None else data.take(np.unique(units, return_index=True)[1])
        sizes = [-(-n * len(each) // len(data)) for n in _releases(folds[0].training_rows, lineup)]
        audited, more = run_audit(replace(each, ids=None), sizes, choices, seed)
        notes += more
    found = (_noisy_results if method.noisy else _results)(folds, tests, encrypted, notes)
    return replace(
        found, kind=kind, audit=audited, serving_parties=lineup.parties if lineup else ()
    )


def _releases(rows: Mapping[str, int], lineup: Lineup | None) -> list[int]:
    """Count the rows behind each set of noisy sums. A host that cheats knows its own noise, and
    then sees a pool just as it would a party."""
    pooled = lineup.among(rows).contributors if lineup else ()
    own = [count for name, count in rows.items() if name not in pooled]
    return [*own, sum(rows[name] for name in pooled)] if pooled else own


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
