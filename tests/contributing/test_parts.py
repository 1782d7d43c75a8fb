"""The arithmetic that a contributor's privacy rests on."""

import math

import numpy as np
import pytest
from scipy import stats

from memfhe.methods import noise, parts
from memfhe.methods.noise import SHARES, Patients, rho_for, unit_and_bound, whole_sum
from memfhe.methods.parts import Layout, expand, noisy_sums, noisy_total, split
from memfhe.outcomes.classes import Classes


def patients(seed, width=5, classes=3, rows=40):
    random = np.random.default_rng(seed)
    owners = np.unique(random.integers(0, rows, rows), return_inverse=True)[1]
    outcome = Classes(tuple(map(str, range(classes))))
    features = random.normal(0, 0.5, (rows, width))
    return Patients(features, random.integers(0, classes, rows), owners, outcome)


@pytest.mark.parametrize("seed", range(5))
def test_the_parts_of_many_sites_add_up_to_their_exact_sums(seed, monkeypatch):
    monkeypatch.setattr(parts, "noise_alone", lambda _, shape, *__: (np.zeros(shape, np.int64), 0))
    sites = [patients([seed, site], 3 + seed, 2 + seed) for site in range(7)]
    layout = Layout(sites[0].outcome, 3 + seed)
    masked, seeds = zip(*map(split, sites), strict=True)
    helpers = noisy_total((expand(one, layout.size) for one in seeds), layout, 1)
    sums = noisy_sums(noisy_total([*masked, helpers], layout, 1), layout, 1)
    for name in SHARES:
        exact = sum(whole_sum(site, name) for site in sites)
        unit = unit_and_bound(name, layout.outcome)[0]
        assert np.array_equal(sums[name].values, exact / unit)
    assert sums["targets"].values.min() < 0


def test_each_part_alone_is_uniform_whatever_the_rows():
    site = patients(0, width=60)
    (masked, seed), (again, other) = split(site), split(site)
    exact = masked + expand(seed, len(masked))

    def is_uniform(words):
        """Each of the eight bytes is, so that no small sum shows in the high ones."""
        places = words.view(np.uint8).reshape(-1, 8).T
        return min(stats.chisquare(np.bincount(p, minlength=256)).pvalue for p in places) > 1e-9

    assert all(map(is_uniform, (masked, expand(seed, len(masked)), masked - again)))
    assert not is_uniform(exact)
    assert (len(seed), seed != other) == (32, True)


def test_each_party_adds_the_full_noise_and_the_total_states_both():
    layout, rho = Layout(Classes(tuple(map(str, range(40)))), 40), rho_for(3)
    helpers = noisy_total([], layout, rho)
    both = noisy_total([helpers], layout, rho)
    alone, added, together = (noisy_sums(t, layout, rho) for t in (helpers, both - helpers, both))
    for name, bound in {"counts": 1, "moments": 1, "targets": math.sqrt(1 - 1 / 40)}.items():
        full = bound / math.sqrt(2 * SHARES[name] * rho)
        assert together[name].deviation == pytest.approx(math.sqrt(2) * full, rel=1e-4)
        for sums, deviation in ((alone, full), (added, full), (together, math.sqrt(2) * full)):
            values = sums[name].values / deviation
            if name == "moments":
                values = np.append(
                    values.diagonal(), math.sqrt(2) * values[np.tril_indices(40, -1)]
                )
            least, most = stats.chi2.ppf([1e-9, 1 - 1e-9], values.size)
            assert least < (values**2).sum() < most
    first, second = (sums["moments"].values[np.tril_indices(40)] for sums in (alone, added))
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.22
    assert noise.epsilon_of(sums.rho for sums in together.values()) == 3


def test_both_halves_of_the_moments_have_noise_in_a_total():
    """The host can take the masks off either half."""
    layout = Layout(Classes(("a", "b")), 9)
    moments = noisy_total([], layout, 1)[2:83].reshape(9, 9)
    assert moments.all()
    assert np.array_equal(moments, moments.T)


def test_noise_wraps_around_so_that_no_shift_of_a_sum_shows_it():
    layout = Layout(Classes(("a", "b")), 30)
    edge = np.full(layout.size, 2**63 - 1, np.uint64)
    added = (noisy_total([edge], layout, 1) - edge).astype(np.int64)
    assert 0.35 < (added > 0).mean() < 0.65
