"""Test how many of a party's patients a cheating member could pick out.

The attacker has a list of candidates, with their values and labels, that includes the party's
patients. It regresses what it got from the party on the candidates, and the patients stand out.
"""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data import Dataset
from memfhe.methods.choices import Choices
from memfhe.methods.registry import METHODS
from memfhe.methods.steps import Site
from memfhe_party.simulation.fold import DRAWS
from memfhe_party.simulation.results import Audit
from memfhe_party.simulation.trial import Simulated

FALSE_ALARMS = 0.01
_MOST_CANDIDATES, _MOST_PARTIES, _FEW_OTHERS = 2000, 4, 200


def run_audit(
    data: Dataset, sizes: Sequence[int], choices: Choices, seed: int
) -> tuple[Audit, list[str]]:
    """Attack the hidden and the private kind, and note what limits the result.

    `data` has a row for each patient. They are dealt at random to parties of these sizes, so that
    nothing but membership sets a party's patients apart.
    """
    random, usual = np.random.default_rng(seed), Choices(fills=True, release="scores")
    hidden = Simulated.on_sample(METHODS["hidden"], Site.of("the rows", data), usual)
    data = data.take(random.permutation(len(data))[:_MOST_CANDIDATES])
    places = (np.arange(count := min(len(sizes), _MOST_PARTIES)) + 0.5) * len(sizes) / count
    chosen = np.sort(sizes)[places.astype(int)].clip(max=(most := len(data) // 2))

    def members(size: int) -> Integers:
        return random.permutation(len(data))[:size]

    def picked_out(federation: Simulated, own: Integers) -> float:
        model = federation.train("party", data.take(own))
        return standing_out(federation.method.suspicions(model, data, own), own)

    exact, noisy = [picked_out(hidden, own) for own in map(members, chosen)], []
    for own in map(members, np.repeat(chosen, DRAWS)):
        private = Simulated.on_summaries(METHODS["private"], {"party": data.take(own)}, choices)
        noisy.append(picked_out(private, own))

    notes = []
    if max(sizes) > most:
        notes.append(f"the audit gave a party {most} patients at most; a larger one shows fewer")
    if len(data) - chosen.max() < _FEW_OTHERS:
        notes.append(
            f"with only {len(data)} candidates, the audit's shares are rough, and too high"
        )
    return Audit(len(data), fmean(exact), fmean(noisy), private.method.epsilon or 0), notes


def standing_out(suspicion: Array, members: Integers) -> float:
    """Return the share of the members that is found, if 1 % of the others pass for members too."""
    limit = np.quantile(np.delete(suspicion, members), 1 - FALSE_ALARMS)
    return float(np.mean(suspicion[members] > limit))
