"""The interval of a risk by an earlier time grows with the time, as the risk does."""

import numpy as np

from memfhe.outcomes import life_table


def test_an_interval_never_falls_though_the_first_bands_have_no_events():
    censored, events = [5, 5, 10, 20, 30, 40, 50, 60, 900], [-8, 3, 60, 120, 150, 140, 120, 90, 0]
    baseline = life_table.baseline_of([*censored, *events], deviation=12)
    risks, bounds = np.array([[0.4, 0.6]]), np.array([[[0.3, 0.5], [0.5, 0.7]]])
    times = np.linspace(0.001, 1, 500)
    found = [life_table.Earlier.of(baseline, 1, t).intervals(bounds, risks)[0, 1] for t in times]
    assert (np.diff(found, axis=0) >= 0).all()
    np.testing.assert_allclose(found[-1], [0.5, 0.7])
