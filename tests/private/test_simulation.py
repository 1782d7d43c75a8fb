"""The model's arithmetic, and `simulate` for the private kind."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer, load_digits

from memfhe import read_dataset, simulate
from memfhe.data import Dataset
from memfhe.data.names import default_names
from memfhe.errors import InputError
from memfhe.methods.choices import Choices
from memfhe.methods.private.cohort import cohort_of
from memfhe.methods.private.method import Private
from memfhe_party.simulation.audit import run_audit
from memfhe_party.simulation.codebooks import drafted_codebook
from memfhe_party.simulation.trial import Simulated
from tests.cli.conftest import files  # noqa: F401
from tests.private.cohorts import cohort, risks, write


def trial(codebook, epsilon, shares, test):
    sites, choices = (
        {str(n): own for n, own in enumerate(shares)},
        Choices(codebook=codebook, private=epsilon),
    )
    return Simulated.on_summaries(Private, sites, choices).run(sites, test)


def ill(found):
    return np.array([row["ill"] for row in found.probabilities])


def test_without_noise_any_split_gives_the_pooled_ridge_regression(codebook):
    data, test = cohort(3000), cohort(200, 1)
    found = trial(
        codebook, 5000, [data.take(data.labels == name) for name in codebook.classes], test
    )
    rows, asked = (cohort_of(codebook, d).patients.features for d in (data, test))
    ridge = rows.T @ rows + 0.15 * np.eye(rows.shape[1])
    expected = 0.5 + asked @ np.linalg.solve(ridge, rows.T @ ((data.labels == "ill") - 0.5))
    assert ill(found) == pytest.approx(expected.clip(0, 1), abs=0.02)


def test_a_partys_draws_add_up(codebook):
    """One party with a draw for each of two years votes as two parties would between them."""
    years = {"first": cohort(900), "second": cohort(500, 1)}
    federation = Simulated.on_summaries(Private, years, Choices(codebook=codebook))
    first, second = budgets = federation.memories.values()
    both = first.model_copy(update={"draws": first.draws + second.draws})
    both = both.from_json(both.to_json(), "the budget")
    added = {first.draws[0].name: (second.draws[0].name,)}
    hiding = federation.method.hiding.model_copy(update={"added": added})
    apart = [federation.method.vote(budget, "a") for budget in budgets]
    together = Private(codebook.settings, hiding).vote(both, "a")
    assert np.abs(together.weights - apart[0].weights - apart[1].weights).max() <= 1
    assert np.abs(together.weights - apart[0].weights).max() > 10
    assert together.share == pytest.approx(1, abs=0.01)


def test_parties_whose_patients_are_alike_give_alike_risks_whoever_votes(codebook):
    shares, test = [cohort(size, size) for size in (3000, 6000, 9000)], cohort(2000, 1)
    found = trial(codebook, 3, shares, test)
    for voters in ([0, 1, 2], [0, 1], [0], [0, 1, 2, 2]):  # the last as if one had joined
        some = replace(found, tally=replace(found.tally, weights=found.tally.weights[voters]))
        slope = np.polyfit(ill(some), risks(test), 1)[0]
        assert ill(some).mean() == pytest.approx(risks(test).mean(), abs=0.04)
        assert slope == pytest.approx(1, abs=0.15)


def test_a_missing_value_counts_as_the_federations_usual_one(codebook):
    data, test = cohort(6000), cohort(2, 1)
    data.rows[:, 2] = (np.arange(6000) < 300).astype(float)
    data.labels[:300] = "ill"
    test.rows[:] = [[50, 100, 0.0, "east"], [50, 100, np.nan, "east"]]
    healthy, unknown = ill(trial(codebook, 50, [data], test))
    assert unknown - healthy == pytest.approx(0.03, abs=0.03)  # and not half of the effect, 0.3


def test_the_price_of_privacy(folder, memfhe):
    write(folder / "all.csv", cohort(2600), site=np.arange(2600) % 3)
    options = ("all.csv", "--party-column", "site", "--codebook", "codebook.csv")
    found = memfhe("simulate", *options, "--encrypted", 4, "--json")
    areas = [draw["auc"] for draw in found["draws"]]
    assert (found["epsilon"], len({*areas}), found["agreement"]) == (3, 5, 1)
    assert found["auc"] == pytest.approx(np.mean(areas))
    assert found["auc"] == pytest.approx(found["exact_auc"], abs=0.03)
    assert found["accuracy"] == np.median([draw["accuracy"] for draw in found["draws"]])
    assert (len(found["party_accuracy"]), found["recognised"]) == (3, None)
    assert "would refuse" not in memfhe.stderr


@pytest.mark.usefixtures("files")
def test_too_few_rows_are_a_warning(memfhe):
    text = memfhe("simulate", "all.csv", "--parties", 2, "--private", 1, "--audit")
    assert "would refuse this federation: there are too few patients for ε = 1" in memfhe.stderr
    for words in (
        "private federation, ε = 1",
        "federation, hidden rows",
        "federation, shown rows",
        "--kind hidden: each site sends exact statistics",
        "over 5 draws",
        "private, at ε = 1",
        "party 2 alone",
    ):
        assert words in text


def test_the_audit_finds_patients_unless_there_is_noise():
    """The same attack succeeds on sums with hardly any noise, so its failure means something."""
    data = read_dataset(load_breast_cancer(as_frame=True).frame)
    data = replace(data, groups=np.arange(len(data)))
    private = Choices(codebook=drafted_codebook(data)[0])
    found, notes = run_audit(data, [140] * 2, private, 0)
    assert (found.without_privacy > 0.9, found.with_privacy < 0.07, notes) == (True, True, [])
    assert run_audit(data, [140], replace(private, private=5000), 0)[0].with_privacy > 0.9


@pytest.mark.usefixtures("files")
def test_an_epsilon_that_a_founding_refuses_is_named_and_still_runs(memfhe):
    found = memfhe("simulate", "b.csv", "--test=b.csv", "--parties=2", "--private=11", "--json")
    assert found["epsilon"] == 11
    assert "would refuse this federation: an ε of 11 is over 10" in memfhe.stderr


def test_the_default_is_private_on_an_even_split_with_the_other_kinds_beside_it(folder):
    found = simulate(cohort(1200), 2, test=cohort(600, 1))
    assert (found.kind, found.price.epsilon, found.auc > 0.72) == ("private", 3, True)
    assert min(found.price.exact.accuracy, found.shown.accuracy) > 0.6
    assert [min(party.alone.recall.values()) > 0.4 for party in found.parties.values()] == [1, 1]


def test_images_without_an_encoder_are_sent_to_one_or_to_another_kind():
    rows, labels = load_digits(n_class=2, return_X_y=True)
    images = Dataset(rows, default_names(64), labels.astype(str).astype(object), image=(8, 8))
    with pytest.raises(InputError, match=r"(?s)`encoder`.*kind='shown'"):
        simulate(images, 2)


@pytest.mark.parametrize("options", [(), ("--codebook=codebook.csv",)])
def test_a_patients_visits_are_held_out_together(folder, memfhe, options):
    write(folder / "visits.csv", cohort(40).take(np.arange(2600) // 65))
    memfhe("simulate", "visits.csv", "--parties=2", *options)
    assert "the 2600 rows are in 40 groups, each held out whole" in memfhe.stderr
