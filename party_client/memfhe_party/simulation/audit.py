"""Test how many of a party's patients a cheating member could pick out.

The attacker has a list of candidates, with their values and labels, that includes the party's
patients. It regresses what it got from the party on the candidates, and the patients stand out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data import Dataset
from memfhe.methods.choices import Choices
from memfhe.methods.noise import NO_NOISE
from memfhe.methods.registry import METHODS
from memfhe.methods.steps import Site
from memfhe_party.simulation.fold import DRAWS
from memfhe_party.simulation.results import Audit
from memfhe_party.simulation.serving import Lineup
from memfhe_party.simulation.trial import Simulated

FALSE_ALARMS = 0.01
_MOST_CANDIDATES, _MOST_PARTIES, _FEW_OTHERS = 2000, 4, 200


def run_audit(
    data: Dataset, sizes: Sequence[int], choices: Choices, seed: int
) -> tuple[Audit, list[str]]:
    """Attack the private kind and one without privacy, and note what limits the result.

    That is the hidden kind, or for an outcome that it lacks, the private kind's exact sums.

    `data` has a row for each patient. They are dealt at random to parties of these sizes, so that
    nothing but membership sets a party's patients apart.
    """
    random, usual = np.random.default_rng(seed), Choices(fills=True, release="scores")
    hidden = None
    if not (data.time or data.number):
        hidden = Simulated.on_sample(METHODS["hidden"], Site.of("the rows", data), usual)
    data = data.take(random.permutation(len(data))[:_MOST_CANDIDATES])
    places = (np.arange(count := min(len(sizes), _MOST_PARTIES)) + 0.5) * len(sizes) / count
    chosen = np.sort(sizes)[places.astype(int)].clip(max=(most := len(data) // 2))

    def members(size: int) -> Integers:
        return random.permutation(len(data))[:size]

    def picked_out(federation: Simulated, own: Integers) -> float:
        model = federation.train("party", data.take(own))
        return standing_out(federation.method.suspicions(model, data, own), own)

    def founded(own: Integers, choices: Choices) -> Simulated:
        return Simulated.on_summaries(METHODS["private"], {"party": data.take(own)}, choices)

    noiseless, noisy = replace(choices, private=NO_NOISE), []
    exact = [picked_out(hidden or founded(own, noiseless), own) for own in map(members, chosen)]
    for own in map(members, np.repeat(chosen, DRAWS)):
        noisy.append(picked_out(private := founded(own, choices), own))

    notes = []
    if max(sizes) > most:
        notes.append(f"the audit gave a party {most} patients at most; a larger one shows fewer")
    if len(data) - chosen.max() < _FEW_OTHERS:
        notes.append(
            f"with only {len(data)} candidates, the audit's shares are rough, and too high"
        )
    return Audit(len(data), fmean(exact), fmean(noisy), private.method.epsilon or 0), notes


def audit_sites(
    data: Dataset, rows: Mapping[str, int], lineup: Lineup | None, choices: Choices, seed: int
) -> tuple[Audit, list[str]]:
    """Audit sites with so many training `rows`, on one row of each of the data's `groups`.

    A host that cheats knows its own noise, and then sees a pool just as it would a party.
    """
    pooled = lineup.among(rows).contributors if lineup else ()
    counts = [count for name, count in rows.items() if name not in pooled]
    counts += [sum(rows[name] for name in pooled)] if pooled else []
    each = data.take(np.unique(np.asarray(data.groups), return_index=True)[1])
    sizes = [-(-count * len(each) // len(data)) for count in counts]
    return run_audit(replace(each, ids=None), sizes, choices, seed)


def standing_out(suspicion: Array, members: Integers) -> float:
    """Return the share of the members that is found, if 1 % of the others pass for members too."""
    limit = np.quantile(np.delete(suspicion, members), 1 - FALSE_ALARMS)
    return float(np.mean(suspicion[members] > limit))
