"""Turn the sums of a block of rows into its answers, whether they were decrypted or worked out."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.scales import UNITS
from memfhe.methods.hiding import Bounding
from memfhe.outcomes.interface import Named
from memfhe.threads import one_blas_thread
from memfhe_user.answering import Answering


@dataclass(frozen=True)
class Scored:
    labels: Integers
    sums: Named | None = None  # of the classes that could win, if scores are released; no favour
    probabilities: Named | None = None  # likewise
    intervals: Named | None = None  # of those, if the model has any
    effects: Named | None = None  # by class and feature, if they were asked for


@dataclass(frozen=True, eq=False)
class Scoring:
    """This keeps no row that could be shown, only what the answers will need of each."""

    setup: Answering
    own: Floats | None = None  # what an adapted kit makes of each row
    bounding: Bounding | None = None

    def favour_at(self, share: float) -> Integers:
        offsets: Integers = np.rint(self.setup.offsets * share).astype(np.int64)
        return offsets

    def read(self, sums: Integers, held: Collection[int], share: float = 1) -> Scored:
        """The voters have the classes `held`, and this `share` of the patients."""
        setup, settings, hiding = self.setup, self.setup.method.settings, self.setup.method.hiding
        assert hiding is not None
        shown: Floats
        if (decision := setup.decision) is None:
            labels, chances = setup.method.decode(sums, held, self.favour_at(share))
            shown = sums / UNITS / share  # which the whole favour is added to
            assert chances is not None
        else:
            chances = decision.probabilities(sums, held, self.own)
            labels = decision.labels(chances, held)
            shown = chances if decision.adaptation else sums / UNITS  # which a favour is added to
        named, places = settings.outcome.by_name, hiding.answerable(settings, held)
        given, intervals, effects = slice(None, None, setup.copies), None, None
        if self.bounding:
            bounds = self.bounding(sums[given])
            if decision:
                own = None if self.own is None else self.own[given]
                bounds = decision.intervals(bounds, sums[given], held, own)
            intervals = named(bounds, places)
        if setup.explaining:
            effects = [
                {name: dict(zip(settings.features, own, strict=True)) for name, own in row.items()}
                for row in named(setup.explaining.effects(chances), places)
            ]
        scores = named(shown[given], sorted(held)), named(chances[given], places)
        return Scored(labels[given], *scores, intervals, effects)


def prepare(setup: Answering, rows: Array) -> tuple[Floats, Scoring]:
    """Return the features whose sums are needed for these coded rows, and what reads those."""
    settings, hiding = setup.method.settings, setup.method.hiding
    assert hiding is not None
    rows = setup.explaining.varied(rows) if setup.explaining else rows
    own = setup.decision.own(rows) if setup.decision else None
    with one_blas_thread():
        features = hiding.features(settings, rows)
        scores = setup.release == "scores"
        bounding = hiding.intervals(features[:: setup.copies]) if scores else None
    return features, Scoring(setup, own, bounding)
