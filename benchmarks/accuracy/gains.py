"""What real sites gain on their own patients: with and without privacy, and from the file alone."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from random import Random

import numpy as np
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from benchmarks.accuracy.private import drafted
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import private_trial
from memfhe.adaptation import Adaptation
from memfhe.arrays import Array, Integers
from memfhe.crypto.scales import UNITS
from memfhe.crypto.votes import winning_classes
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.coding import code_rows
from memfhe.data.options import Schema
from memfhe.methods.choices import Choices
from memfhe.methods.linear.sums import class_weights
from memfhe.methods.registry import METHODS
from memfhe.metrics.clinical import calibration
from memfhe.settings.rows import scale_rows
from memfhe_party.simulation.site_gains import SiteRisks, own_risks, site_risks
from memfhe_party.simulation.tallies import HiddenTally
from memfhe_party.simulation.trial import Simulated, Trial
from memfhe_user.deciding import Decision

TABLES = sized(("tables/heart4", "sites/burn", "sites/ist_world", "sites/gusto"), ("sites/burn",))
SHUFFLINGS, LARGE_SITE, POOLED = sized(3, 1), 30, "Pooled logistic regression"


def quarters(data: Dataset) -> Iterator[tuple[int, Array]]:
    """Each quarter of each site and class in turn."""
    for seed in range(SHUFFLINGS):
        order = np.random.default_rng(seed).permutation(len(data))
        order = order[np.lexsort((data.labels[order].astype(str), data.ids[order].astype(str)))]
        yield from ((seed, order[quarter::4]) for quarter in range(4))


class Discriminant(HiddenTally):
    """Its sums are those that any member can work out from the class statistics."""

    @cached_property
    def result(self) -> Integers:
        population, rows = self.hiding.population, scale_rows(self.settings, self.rows)
        means, within = np.array(population.means), population.covariance
        axes = np.linalg.solve(within + 0.01 * np.eye(len(within)), means.T)
        logits = rows @ axes - (means.T * axes).sum(axis=0) / 2 + np.log(population.counts)
        sums = softmax(logits, axis=1) * class_weights(population.counts, 2)[1]
        return np.rint(sums * UNITS).astype(int)


def discriminant(trial: Trial) -> Trial:
    own = trial.tally
    return replace(
        trial, tally=Discriminant(own.settings, own.held, own.hiding, own.rows, own.weights)
    )


def same_without_scores(trial: Trial, sites: dict[str, Dataset], test: Dataset) -> float:
    """The share of adapted labels, at a threshold of 0.2, that labels alone get alike."""
    settings, tally, same = trial.method.settings, trial.tally, []
    for name, own in ((name, own) for name, own in sites.items() if name in test.ids):
        coded, labels = code_rows(own, settings.data_schema)[0], settings.outcome.read(own.labels)
        adaptation, sums = Adaptation.fit(settings, coded, labels), tally.result[test.ids == name]
        decision = Decision(settings, tally.hiding, adaptation, (1, 0.2), np.zeros(2), None)
        home = decision.own(tally.rows[test.ids == name])
        exact = decision.labels(decision.probabilities(sums, (0, 1), home), (0, 1))
        same += (winning_classes(sums + decision.offsets(home, 1), (0, 1)) == exact).tolist()
    return float(np.mean(same))


def measure(data: Dataset) -> tuple[dict[str, dict[str, object]], float]:
    risks, pooled, tested, alike = defaultdict(list), [], [], []
    for seed, rows in quarters(data):
        train, test = data.take(np.setdiff1d(range(len(data)), rows)), data.take(rows)
        sites = {name: train.take(train.ids == name) for name in np.unique(train.ids)}
        choices = Choices(fills=True, blur=Random(seed))
        exact = Simulated.on_summaries(METHODS["hidden"], sites, choices).run(sites, test)
        noisy = private_trial(drafted(train), 3, sites.values(), test)
        settings = exact.method.settings
        trials = {"Hidden rows": exact, "The federation file alone": discriminant(exact)}
        for name, trial in (trials | {"Private, ε = 3": noisy}).items():
            risks[name] += site_risks(settings, sites, test, [trial])
        if seed == 0:
            alike.append(same_without_scores(noisy, sites, test))
        scaled = [
            scale_rows(settings, code_rows(d, settings.data_schema)[0]) for d in (train, test)
        ]
        model = LogisticRegression(max_iter=2000).fit(scaled[0], train.labels)
        pooled.append(roc_auc_score(test.labels == "1", model.predict_proba(scaled[1])[:, 1]))
        tested.append(rows)
    found = {name: figures(data, tested, some) for name, some in risks.items()}
    found[POOLED] = {"AUC": f"{np.mean(pooled):.4f}"}
    return found, float(np.mean(alike))


def figures(data: Dataset, tested: list[Array], folds: list[SiteRisks]) -> dict[str, object]:
    rows, risks = np.concatenate(tested), [*map(np.concatenate, zip(*folds, strict=True))]
    truth, names, sizes = data.labels[rows], *np.unique(data.ids, return_counts=True)
    chances = [np.array([row["1"] for row in fold.federation]) for fold in folds]
    areas = map(roc_auc_score, (data.labels[some] == "1" for some in tested), chances)
    sites = [
        own_risks(truth[own], SiteRisks(*(some[own] for some in risks)), rows[own])
        for own in (data.ids[rows] == name for name in names)
    ]
    gains = np.array([site.gain.value for site in sites])
    intercept, slope = calibration(truth == "1", np.concatenate(chances))
    before = [site.federation.brier < site.regression.brier for site in sites]
    losing, large = np.array([site.gain.interval[1] < 0 for site in sites]), sizes >= LARGE_SITE
    return {
        "AUC": f"{np.mean([*areas]):.4f}",
        "Calibration's intercept, slope": f"{intercept:+.2f}, {slope:.2f}",
        "Sites that gain": f"{np.mean(before):.0%}",
        "After adapting": f"{np.mean(gains > 0):.1%}",
        "The worst large site, in Brier points": f"{100 * gains[large].min():+.1f}",
        "Large sites that clearly lose": f"{losing[large].sum()} of {large.sum()}",
    }


if __name__ == "__main__":
    report, options, labels = Report(), ReadOptions(id_column="site"), []
    for name in TABLES:
        data = read_dataset(report.data / f"{name}.csv", options, schema=Schema(fills=True))
        found, alike = measure(data)
        header = [*next(iter(found.values()))]
        lines = ([case, *(some.get(key, "") for key in header)] for case, some in found.items())
        report.table([name.partition("/")[2], *header], lines)
        labels.append([name.partition("/")[2], f"{alike:.1%}"])
    report.table(["Labels that are the same without scores", "Private"], labels)
