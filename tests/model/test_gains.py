"""What makes a federation fit each site: true counts, the ridge, adapting, and honest reports."""

from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from memfhe import Party, adaptation, create_federation, simulate
from memfhe.adaptation import Adaptation
from memfhe.data.coding import coded_rows
from memfhe.errors import InputError
from memfhe.methods.autoencoders.stored import StoredModel
from memfhe.methods.hiding import clear_sums
from memfhe.methods.linear.hiding import TableHiding
from memfhe.metrics.clinical import OperatingPoint, calibration, net_benefit
from memfhe.protocol.members.changes import changes
from memfhe.protocol.members.kit import Kit
from memfhe.settings.choosing import choose_settings
from memfhe.summaries.merging import merge_summaries
from memfhe.summaries.summary import Summary
from tests.harness import iris
from tests.model.tables import patients
from tests.private.cohorts import cohort, risks, write


def hiding_of(data):
    summary = Summary.of(data, class_statistics=True)
    return TableHiding.of(summary, choose_settings(summary, fills=True))


def rare(count, seed):
    """About a tenth are ill."""
    data = cohort(4 * count, seed)
    kept = (data.labels == "well") | (np.random.default_rng(seed).random(len(data)) < 0.15)
    return data.take(np.flatnonzero(kept)[:count])


def test_small_classes_are_counted_with_noise_that_adds_up_rightly():
    sites, noise = [rare(400, 0), *(rare(40, seed) for seed in range(1, 60))], Random(0)
    summaries = [Summary.of(site, class_statistics=True, noise=noise) for site in sites]
    whole = merge_summaries(summaries)
    true = sum(site.class_counts().get("ill", 0) for site in sites)
    assert min(c.count for c in whole.class_statistics.classes) < true / 3
    assert TableHiding.of(whole, choose_settings(whole)).population.counts == pytest.approx(
        [true, whole.count - true], abs=20
    )
    errors = [
        s.class_counts().get("ill", 0) - d.class_counts().get("ill", 0)
        for s, d in zip(summaries, sites, strict=True)
    ]
    assert 0.7 < np.std(errors) < 1.4


def test_only_a_summary_with_small_classes_says_what_it_leaves_out():
    assert Summary.of(rare(400, 0), class_statistics=True).left_out == {}
    again = [Summary.of(rare(40, 1), class_statistics=True).left_out["ill"] for _ in range(9)]
    assert len({*again}) > 1
    assert Summary.of(rare(40, 1)).left_out == {}


def test_a_noisy_outcome_gets_more_ridge():
    data = cohort(5000)
    certain = replace(data, labels=np.where(risks(data) > 0.5, "ill", "well").astype(object))
    guessed = replace(data, labels=data.labels[::-1])
    assert [hiding_of(d).ridge for d in (certain, guessed)] == [0.4, pytest.approx(6, abs=0.1)]


def test_a_file_keeps_its_rule_until_a_revision_brings_a_ridge(tmp_path):
    kits = create_federation(tmp_path / "f", iris(), ["a"], kind="hidden", quorum=1)
    new = Kit(kits["a"]).federation
    old = new.model_copy(update={"hiding": TableHiding(**new.hiding.model_dump(exclude={"ridge"}))})
    assert old.hiding.feature_map.digest == old.hiding.population.digest
    assert [change.weakens for change in changes(old, new)] == [True]


def test_the_own_model_is_the_logistic_regression_that_leaving_out_prefers():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(40, 6))
    actual = random.random(40) < expit(inputs[:, 0] * 1.2 - 1)

    def fitted(strength, rows=slice(None)):
        scaling = (strength / 0.25) ** 0.5  # which gives the intercept a penalty of 0.25
        options = {"solver": "liblinear", "intercept_scaling": scaling, "tol": 1e-10}
        return LogisticRegression(C=1 / strength, **options).fit(inputs[rows], actual[rows])

    def loss(strength):
        models = (fitted(strength, np.arange(40) != n) for n in range(40))
        return -sum(
            m.predict_log_proba(inputs[[n]])[0, int(actual[n])] for n, m in enumerate(models)
        )

    best = fitted(min((1, 3, 10, 30), key=loss))
    assert best.C not in (1, 1 / 30)
    found = adaptation._regression(inputs, actual)
    assert found == pytest.approx([*best.coef_[0], *best.intercept_], abs=1e-4)


@pytest.mark.parametrize("labels", [[0], [1] * 30, [0, 1] * 15])
def test_the_blend_is_the_formulas_even_with_one_class_or_row(labels):
    data, count = patients(len(labels)), len(labels)
    settings = choose_settings(Summary.of(patients()), fills=True)
    fitted = Adaptation.fit(settings, coded_rows(data), np.array(labels))
    own, shares = fitted.own(settings, coded_rows(patients(9, 1))), np.array([0.8, 0.2])
    risk, share = np.linspace(0.05, 0.95, 9), 0.5 * count / (count + 10)
    shift = logit((sum(labels) + 5 * 0.2) / (count + 5)) - logit(0.2)
    blended = fitted.blend(np.column_stack([1 - risk, risk]), own, shares)[:, 1]
    assert blended == pytest.approx((1 - share) * expit(logit(risk) + shift) + share * own[:, 1])
    assert [fitted.needed(b, own[[n]], shares)[0] for n, b in enumerate(blended)] == pytest.approx(
        risk
    )


def test_clinical_figures_by_hand():
    actual, called = np.arange(100) < 20, (np.arange(100) >= 5) & (np.arange(100) < 36)
    assert OperatingPoint.of(actual, called) == OperatingPoint(15 / 20, 64 / 80, 15 / 31, 64 / 69)
    assert OperatingPoint.of(actual, called & False).ppv is None
    assert net_benefit(actual, called, 0.2) == pytest.approx(0.15 - 0.16 / 4)
    assert net_benefit(actual, called | True, 0.2) == pytest.approx(0)

    logits = np.random.default_rng(0).normal(-1, 1.5, 40_000)
    ill = np.random.default_rng(1).random(40_000) < expit(logits)
    assert calibration(ill, expit(logits + 0.5)) == pytest.approx((-0.5, 1), abs=0.05)
    assert calibration(ill, expit(2 * logits))[1] == pytest.approx(0.5, abs=0.03)
    assert calibration(actual, np.where(actual, 0.9, 0.1))[1] is None
    assert calibration(actual | True, np.full(100, 0.5)) == (None, None)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_simulation_founds_as_init_would(tmp_path):
    """Only one site has enough of the ill for their mean, and its ill are unlike the others'."""
    sites = [rare(150, 0), *(rare(30, seed) for seed in range(1, 8))]
    sites[0].rows[sites[0].labels == "ill", 1] -= 90
    rows, labels = (
        np.concatenate([getattr(s, part) for s in sites]) for part in ("rows", "labels")
    )
    data, test = replace(sites[0], rows=rows, labels=labels), rare(500, 99)
    names, paths = np.repeat([*"abcdefgh"], [*map(len, sites)]), []
    for name, site in zip("abcdefgh", sites, strict=True):
        paths.append(tmp_path / f"{name}.json")
        Summary.of(site, class_statistics=True).save(paths[-1])
    kits = create_federation(tmp_path / "f", paths, [*"abcdefgh"], kind="hidden", fill_missing=True)
    for name, site in zip("abcdefgh", sites, strict=True):
        Party(kits[name]).train(site.rows, site.labels, trust_statistics=True)
    federation = Kit(kits["a"]).federation
    weights = sum(StoredModel.read(Kit(kits[n]).model_file).weights.values for n in "abcdefgh")
    sums = clear_sums(federation.hiding.features(federation.settings, coded_rows(test)), weights)
    real = roc_auc_score(test.labels == "ill", federation.hiding.estimates(sums, [0, 1])[:, 0])
    assert simulate(data, names, test=test, kind="hidden").auc == pytest.approx(real, abs=0.015)


def test_sites_that_could_not_found_are_told_what_would_work():
    data, sites = cohort(90), np.arange(90) // 9
    tests = {"test": cohort(50, 1), "test_parties": np.arange(50) % 10}
    with pytest.raises(
        InputError, match=r"could not found a federation of the hidden kind.*private"
    ):
        simulate(data, sites, kind="hidden", **tests)
    shown, private = simulate(data, sites, kind="shown", **tests), simulate(data, sites, **tests)
    assert "could not found" in " ".join(shown.notes)
    assert (shown.sites_gaining, private.sites_gaining > 0) == (None, True)


def test_many_sites_get_a_summary_and_no_gain_that_the_commonest_class_has_too(memfhe, tmp_path):
    data = rare(2600, 0)
    file = write(
        tmp_path / "sites.csv",
        replace(data, labels=data.labels[::-1], ids=None),
        site=np.arange(2600) % 33,
    )
    command = ("simulate", file, "--party-column", "site", "--label", "state", "--kind=shown")
    text = memfhe(*command, "--plot", tmp_path / "gain.svg")
    assert " of 33 sites gain on their own patients" in text.splitlines()[0]
    assert (len(text.splitlines()) < 40, "median of 33 alone" in text) == (True, True)
    assert 'height="' in (svg := Path(tmp_path / "gain.svg").read_text())
    assert float(svg.split('height="')[1].split("pt")[0]) < 400
    sites = memfhe(*command, "--json")["own_rows"]
    assert len(sites) == 33
    assert all(
        site["commonest_accuracy"] > 0.7 and site["verdict"] != "a gain" for site in sites.values()
    )
