"""Judge each real site's risks for its patients, by its own regression and with the federation."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from memfhe.adaptation import Adaptation
from memfhe.arrays import Array, Floats, Integers
from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.metrics.risk import Measures
from memfhe.metrics.uncertainty import Gain
from memfhe.settings.record import Settings
from memfhe_party.simulation.results import OwnRisks
from memfhe_party.simulation.trial import Trial


class SiteRisks(NamedTuple):
    """Each test row has a dict of probabilities by class, or None if its site is no party."""

    regression: Array
    federation: Array
    adapted: Array


def site_risks(
    settings: Settings, sites: Mapping[str, Dataset], test: Dataset, trials: Sequence[Trial]
) -> tuple[SiteRisks, ...]:
    """Give the risks in each of the trials, which share their settings. Those may be a codebook's,
    and a site's own regression is then still under `settings`, which have the true scaling."""
    theirs = trials[0].method.settings
    fitted = _fit(settings, sites, test)
    adapting = fitted if theirs == settings else _fit(theirs, sites, test)
    regression = np.full(len(test), None)
    for among, _, own in fitted:
        regression[among] = _by_class(settings, own)

    def risks(trial: Trial) -> SiteRisks:
        assert trial.method.hiding is not None
        chances, shares = trial.estimates, trial.method.hiding.shares(len(theirs.classes))
        adapted = np.full(len(test), None)
        for among, adaptation, own in adapting:
            adapted[among] = _by_class(theirs, adaptation.blend(chances[among], own, shares))
        return SiteRisks(regression, np.array(_by_class(theirs, chances)), adapted)

    return tuple(map(risks, trials))


def own_risks(truth: Array, risks: SiteRisks, patients: Integers) -> OwnRisks:
    """Judge the risks of one site's test rows."""
    regression, federation, adapted = (Measures(truth, some.tolist()) for some in risks)
    gain = Gain.of_amounts(regression.errors.sum(axis=0) - adapted.errors.sum(axis=0), patients)
    return OwnRisks(regression.risk, federation.risk, adapted.risk, gain)


def commonest_labels(sites: Mapping[str, Dataset], test: Dataset) -> Array:
    """Return what each test row would get if its site always gave its commonest class."""
    usual = {
        name: Counter(own.required_labels()).most_common(1)[0][0] for name, own in sites.items()
    }
    return np.array([usual.get(site) for site in np.asarray(test.ids)], object)


def _fit(
    settings: Settings, sites: Mapping[str, Dataset], test: Dataset
) -> list[tuple[Array, Adaptation, Floats]]:
    """Return which test rows are each site's, with its adaptation and its own risks for them."""
    found, asked = [], code_rows(test, settings.data_schema)[0]
    for name, own in sites.items():
        if (among := np.asarray(test.ids == name)).any():
            coded, labels = code_rows(own, settings.data_schema)[0], own.required_labels()
            adaptation = Adaptation.fit(settings, coded, settings.outcome.read(labels))
            found.append((among, adaptation, adaptation.own(settings, asked[among])))
    return found


def _by_class(settings: Settings, chances: Floats) -> list[dict[str, float]]:
    return settings.outcome.by_name(chances, range(len(settings.classes)))
