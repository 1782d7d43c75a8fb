"""Turn the sums of a block of rows into its answers, whether they were decrypted or worked out."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.scales import UNITS
from memfhe.methods.hiding import Bounding
from memfhe.outcomes.classes import Classes
from memfhe.outcomes.interface import Named
from memfhe.settings.record import Settings
from memfhe.threads import one_blas_thread
from memfhe_user.answering import Answering


@dataclass(frozen=True)
class Scored:
    labels: Integers
    sums: Named | None = None  # of the classes that could win, if scores are released; no favour
    probabilities: Named | None = None  # likewise
    intervals: Named | None = None  # of those, if the model has any
    effects: Named | None = None  # by class and feature, if they were asked for
    estimates: list[float] | None = None  # of a number, in place of the probabilities

    def fields(self, settings: Settings) -> dict[str, Any]:
        """Return these as a `Prediction` has them. A number's label is its estimate, rounded."""
        if (number := settings.measurement) and self.estimates:
            return vars(self) | {"labels": [*map(number.rounded, self.estimates)]}
        return vars(self) | {"labels": [settings.classes[label] for label in self.labels]}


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
            chances = setup.earlier.probabilities(chances) if setup.earlier else chances
        else:
            chances = decision.probabilities(sums, held, self.own)
            labels = decision.labels(chances, held)
            shown = chances if decision.adaptation else sums / UNITS  # which a favour is added to
        named, places = settings.outcome.by_name, hiding.answerable(settings, held)
        given, intervals, effects = slice(None, None, setup.copies), None, None
        if self.bounding:
            bounds = self.bounding(sums[given])
            if setup.earlier:
                bounds = setup.earlier.intervals(bounds, hiding.estimates(sums[given], held))
            if decision:
                own = None if self.own is None else self.own[given]
                bounds = decision.intervals(bounds, sums[given], held, own)
            intervals = named(bounds, places)
        if setup.explaining:
            effects = [
                {name: dict(zip(settings.features, own, strict=True)) for name, own in row.items()}
                for row in named(setup.explaining.effects(chances), places)
            ]
        by_class = Classes(settings.classes).by_name(shown[given], sorted(held))
        found = Scored(labels[given], by_class, intervals=intervals, effects=effects)
        if settings.measurement:
            return replace(found, estimates=chances[given, 0].tolist())
        return replace(found, probabilities=named(chances[given], places))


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
