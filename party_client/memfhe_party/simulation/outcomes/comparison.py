"""Set a federation's answers beside those without noise, of pooled rows, and of each site alone."""

from dataclasses import dataclass, replace

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.data.coding import code_rows
from memfhe.methods.interface import Method
from memfhe.methods.noise import NO_NOISE
from memfhe.metrics.sample import Sample
from memfhe.metrics.uncertainty import Gain
from memfhe.settings.codebook.record import Codebook
from memfhe_party.simulation.experiment import Experiment
from memfhe_party.simulation.fold import DRAWS, draw
from memfhe_party.simulation.outcomes.checks import check_labels, check_sites, note_repeats
from memfhe_party.simulation.outcomes.divisions import TrainAndTest, divisions, in_two_classes
from memfhe_party.simulation.outcomes.judges import Judge, judge_of
from memfhe_party.simulation.outcomes.regression import own_answers
from memfhe_party.simulation.outcomes.results import LoneSite, OutcomeSimulation, OwnAnswers
from memfhe_party.simulation.serving import Lineup, note_refusals
from memfhe_party.simulation.trial import Trial


@dataclass(frozen=True)
class _Answers:
    """These are all the answers for one division's test rows."""

    draws: list[Floats]
    exact: Floats
    pooled: Floats
    alone: dict[str, Floats]  # of the sites that have training rows
    trials: list[tuple[Trial, Method]]  # each draw's, with its federation as it was founded


def compare_answers(experiment: Experiment) -> OutcomeSimulation:
    """Try every division of the rows. The median draw is that by the mean squared error."""
    codebook, data, tested = (
        experiment.choices.codebook,
        experiment.data,
        experiment.test or experiment.data,
    )
    assert isinstance(codebook, Codebook)
    outcome, notes = codebook.settings.outcome, check_labels(codebook, data, experiment.strict)
    notes += check_sites(experiment, codebook)
    divided = [*divisions(experiment, outcome)]
    rows = np.concatenate(folds := tuple(division.rows for division in divided))
    patients = np.arange(len(tested)) if tested.groups is None else tested.groups
    sample = Sample(outcome.read(tested.required_labels()), patients)
    numbers = np.repeat(np.arange(len(folds)), [*map(len, folds)])
    (judge := judge_of(outcome, sample.take(rows), numbers, rows)).check()

    found = [_answers(experiment, division, judge) for division in divided]
    draws = np.hstack([answers.draws for answers in found])
    errors = [np.mean(np.asarray(judge.squares(answers))) for answers in draws]
    median = int(np.argsort(errors)[len(draws) // 2])
    figures, (trial, founded) = tuple(map(judge.figures, draws)), found[0].trials[median]

    sizes = {name: len(own) for some in divided[::-1] for name, own in some.members.items()}
    sites = None if tested.ids is None else tested.ids[rows]
    parties = {}
    for name in sorted(sizes) if experiment.imagined is None else sizes:
        alone = np.hstack([a.alone.get(name, np.full_like(a.exact, np.nan)) for a in found])
        parties[name] = _lone_site(judge, sizes[name], alone, draws[median], sites == name)

    audit, more = experiment.checks(in_two_classes(data), sizes)
    notes += [
        *judge.notes,
        *note_repeats(codebook, data, experiment.test),
        *more,
    ]
    checked = min(experiment.encrypted, len(folds[0]))
    return OutcomeSimulation(
        federation=figures[median],
        exact=judge.figures(np.hstack([answers.exact for answers in found])),
        pooled=judge.figures(np.hstack([answers.pooled for answers in found])),
        draws=figures,
        epsilon=trial.method.epsilon or 0,
        calibration=judge.measures(draws[median]).calibration_points,
        parties=parties,
        notes=(*dict.fromkeys([*experiment.notes, *notes, *note_refusals(founded, trial.method)]),),
        codebook=codebook,
        rows=len(tested),
        folds=folds,
        agreement=trial.agreement(checked) if checked else None,
        encrypted_rows=checked,
        audit=audit,
        serving_parties=experiment.serving_parties,
        kind=experiment.method.kind,
    )


def _answers(experiment: Experiment, division: TrainAndTest, judge: Judge) -> _Answers:
    """Without noise, the sites' sums add up to those of all the rows, so one party stands in."""
    train, members, test, _ = division
    sites = {name: train.take(rows) for name, rows in members.items()}
    lineup = experiment.lineup.among(sites) if experiment.lineup else Lineup((*sites,), len(sites))
    trials = [
        draw(experiment.method, experiment.choices, sites, lineup, test) for _ in range(DRAWS)
    ]
    noiseless = replace(experiment.choices, private=NO_NOISE)
    exact = draw(experiment.method, noiseless, {"all": train}, Lineup(("all",), 1), test)[0]

    method, truth = exact.method, judge.outcome.read(train.required_labels())
    assert method.hiding is not None
    seen, asked = (
        method.hiding.features(method.settings, code_rows(some, method.schema())[0])
        for some in (train, test)
    )

    def regression(rows: Array) -> Floats:
        return own_answers(judge.outcome, seen[rows], truth[rows], asked)[:, judge.column]

    return _Answers(
        draws=[trial.estimates[:, judge.column] for trial, _ in trials],
        exact=exact.estimates[:, judge.column],
        pooled=regression(np.arange(len(train))),
        alone={name: regression(rows) for name, rows in members.items()},
        trials=trials,
    )


def _lone_site(
    judge: Judge, training_rows: int, alone: Floats, together: Floats, own: Array | bool
) -> LoneSite:
    """Judge a site's regression, which has no answers in a fold that held out all its rows."""
    answered = ~np.isnan(alone)
    overall = judge.take(answered).figures(alone[answered])
    if not (own := answered & own).any():
        return LoneSite(training_rows, overall, None)
    judge, both = judge.take(own), (alone[own], together[own])
    (before, after), gain = map(judge.squares, both), None
    if before is not None and after is not None:
        gain = Gain.of_amounts(before - after, judge.sample.patients)
    regression, federation = map(judge.figures, both)
    rows = len(np.unique(judge.rows))
    return LoneSite(training_rows, overall, OwnAnswers(rows, regression, federation, gain))
