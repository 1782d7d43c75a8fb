"""A test of membership: how many of a party's patients a cheating member could pick out.

The attacker has a list of candidates, with their values and labels, that includes the party's
patients. It regresses what it got from the party on the candidates, and the patients stand out.
"""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.summed.parameters import WEIGHT_SCALE
from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.methods.linear.hiding import ExactHiding
from memfhe.methods.linear.lifted import hiding_for, summary_of
from memfhe.methods.linear.weights import public_matrix
from memfhe.methods.noise import SHARES, Patients
from memfhe.methods.private.budget import Budget
from memfhe.settings.choosing import choose_settings
from memfhe.settings.rows import scale_rows
from memfhe.summaries.noisy_moments import as_matrix
from memfhe.summaries.summary import Summary
from memfhe_party.simulation.private_trial import DRAWS, Private
from memfhe_party.simulation.results import Audit
from memfhe_party.training import weights_under

FALSE_ALARMS = 0.01
_ROUNDS = 12
_MOST_CANDIDATES, _MOST_PARTIES, _FEW_OTHERS = 2000, 4, 200


def run_audit(
    data: Dataset, sizes: Sequence[int], private: Private, seed: int
) -> tuple[Audit, list[str]]:
    """`data` has a row for each patient. They are dealt at random to parties of these sizes, so
    that nothing but membership sets a party's patients apart. Gives notes too."""
    random = np.random.default_rng(seed)
    summary = (
        summary_of(data) if data.encoder else Summary.of(data, class_statistics=True, noise=None)
    )
    hiding = hiding_for(summary, settings := choose_settings(summary, fills=True), "scores")
    data = data.take(random.permutation(len(data))[:_MOST_CANDIDATES])
    scaled = scale_rows(settings, code_rows(data, settings.data_schema)[0])
    labels, most = settings.class_indices(data.required_labels()), len(data) // 2
    places = (np.arange(count := min(len(sizes), _MOST_PARTIES)) + 0.5) * len(sizes) / count
    chosen = np.sort(sizes)[places.astype(int)].clip(max=most)

    def members(size: int) -> Integers:
        return random.permutation(len(data))[:size]

    exact, noisy = [], []
    for own in map(members, chosen):
        weights = weights_under(settings, hiding, scaled[own], labels[own]).values
        exact.append(
            standing_out(suspicion_from_weights(hiding, weights, scaled, labels[own]), own)
        )
    candidates = private.rows_of(data, None).patients
    for own in map(members, np.repeat(chosen, DRAWS)):
        budget = private.release(private.rows_of(data.take(own), None))
        noisy.append(standing_out(suspicion_from_sums(budget, candidates), own))
    notes = []
    if max(sizes) > most:
        notes.append(f"the audit gave a party {most} patients at most; a larger one shows fewer")
    if len(data) - chosen.max() < _FEW_OTHERS:
        notes.append(
            f"with only {len(data)} candidates, the audit's shares are rough, and too high"
        )
    return Audit(len(data), fmean(exact), fmean(noisy), private.epsilon), notes


def suspicion_from_weights(
    hiding: ExactHiding, weights: Integers, scaled: Floats, own: Integers
) -> Floats:
    """Weights, times a public matrix, are a combination of just their own rows' features.

    Sparse Bayesian regression finds which: each round gives each candidate a new variance. The
    matrix follows the party's `own` labels by one number, which an attacker finds by trial.
    """
    counts = hiding.founding
    public = public_matrix(hiding.feature_map, counts, own, len(counts), hiding.rule)
    design, variances = np.linalg.solve(public, hiding.feature_map(scaled).T), np.ones(len(scaled))
    rounding = np.eye(len(design)) / 12 / WEIGHT_SCALE**2
    for _ in range(_ROUNDS):
        solved = np.linalg.solve(rounding + design * variances @ design.T, design)
        parts = ((weights / WEIGHT_SCALE @ solved) ** 2).mean(axis=0)
        variances = (variances * parts / (design * solved).sum(axis=0)).clip(1e-10)
    return variances


def suspicion_from_sums(budget: Budget, candidates: Patients) -> Floats:
    """From all three noisy sums, each weighed by its noise: the best linear guess at who is in."""
    summary, (features, labels, _, classes) = budget.summary, candidates
    assert summary is not None
    one_hot = np.eye(classes)[labels]
    centred, near = one_hot - 1 / classes, features @ features.T
    precision = {name: share / SHARES["moments"] for name, share in SHARES.items()}
    precision["targets"] /= 1 - 1 / classes
    kernel = near**2 + precision["targets"] * near * (centred @ centred.T)
    kernel += precision["counts"] * one_hot @ one_hot.T
    seen = ((features @ as_matrix(summary.moments)) * features).sum(axis=1)
    seen += precision["targets"] * ((centred @ budget.targets) * features).sum(axis=1)
    seen += precision["counts"] * one_hot @ budget.counts
    prior = np.clip(sum(budget.counts) / len(labels), 0.01, 0.99)
    ridge = summary.deviation**2 / (prior * (1 - prior)) * np.eye(len(labels))
    return np.linalg.solve(kernel + ridge, seen - prior * kernel.sum(axis=1))


def standing_out(suspicion: Array, members: Integers) -> float:
    """The share of the members that is found, if 1 % of the others are taken for members too."""
    limit = np.quantile(np.delete(suspicion, members), 1 - FALSE_ALARMS)
    return float(np.mean(suspicion[members] > limit))
