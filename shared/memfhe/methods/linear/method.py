"""The steps of the exact linear method. Its parties can also vote on shown rows, as the paper's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.crypto.names import Release
from memfhe.crypto.scales import WEIGHT_SCALE
from memfhe.data.coding import code_rows
from memfhe.data.dataset import Dataset
from memfhe.data.names import label_key
from memfhe.methods.autoencoders.method import Autoencoders
from memfhe.methods.autoencoders.record import TrainingRecord
from memfhe.methods.autoencoders.summarising import summary_of_vectors
from memfhe.methods.choices import Choices
from memfhe.methods.interface import Holdings, Roster
from memfhe.methods.linear.hiding import EXPOSURE, ExactHiding, TableHiding
from memfhe.methods.linear.lifted import LiftedHiding
from memfhe.methods.linear.trust import check_population
from memfhe.methods.steps import Merged, Site, Trained, Voting
from memfhe.methods.value_noise import with_value_noise
from memfhe.settings.record import Settings
from memfhe.settings.rows import scale_rows
from memfhe.summaries.class_statistics import ClassStatistics
from memfhe.summaries.summary import Summary

if TYPE_CHECKING:  # it loads SciPy, which only a party needs, as the weights do
    from memfhe.methods.autoencoders.stored import StoredModel

_DRIFT, _LUCK = 0.2, 10  # a share of a class's rows in the federation file, and some rows more
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Linear(Autoencoders):
    kind = "hidden"
    releases = ("labels", "scores")  # since risks can give a party's patients away
    needs_class_statistics = True

    hiding: ExactHiding

    def admit(self, sites: Sequence[Site], choices: Choices, roster: Roster) -> Merged:
        note = (
            "if the class statistics were not made from just these parties' rows, the risks and "
            "thresholds of hidden rows shift; `memfhe revise hide-rows` takes new summaries"
        )
        return replace(super().admit(sites, choices, roster), advice=[note])

    def train(self, data: Dataset, choices: Choices, holdings: Holdings) -> Trained:
        """The weights and the autoencoders learn from the same noise, so they cost one ε."""
        from memfhe.methods.autoencoders.stored import StoredModel
        from memfhe.methods.linear.weights import fit_weights

        settings, hiding = self.settings, self.hiding
        coded, labels, notes = self._checked(data, choices, holdings.name)
        scaled, counts = scale_rows(settings, coded), self._counts(labels)
        if isinstance(hiding, TableHiding) and choices.compare and not choices.trust_statistics:
            check_population(hiding.population, settings, scaled, labels)

        record = holdings.memory
        first = record.first_counts if record and record.feature_map == hiding.digest else {}
        more = self._note_drift(holdings.name, counts, first or self._summarised(holdings))
        if (autoencoders := choices.autoencoders) is None:
            autoencoders = choices.shows_rows or not settings.encoder
            if not autoencoders:
                more.append("this party refuses shown rows, so it trains no autoencoders")
        choices.tell(*more, *([] if first else [EXPOSURE]))

        scaled = with_value_noise(scaled, choices.privacy)
        weights = fit_weights(
            hiding.feature_map, hiding.founding, scaled, labels, len(counts), hiding.rule
        )
        if autoencoders:
            model = self._fit(coded, scaled, labels, choices, weights)
        else:
            model = StoredModel.of_weights(weights, sorted({*labels.tolist()}), settings)
        record = TrainingRecord.of(coded, hiding.digest, first or counts)
        return Trained(model, record, notes + more)

    def vote(self, model: StoredModel, party: str) -> Voting:
        """Weights count only if they fit the present feature map. A later class gets 0."""
        voting, weights = super().vote(model, party), model.weights
        if not weights or weights.feature_map != self.hiding.digest:
            return voting
        if weights.values.shape[1:] != (self.hiding.feature_map.width,):
            return voting
        added = len(self.settings.classes) - len(weights.values)
        return replace(voting, weights=np.pad(weights.values, ((0, added), (0, 0))))

    def suspicions(self, model: StoredModel, candidates: Dataset, members: Integers) -> Floats:
        """Weights, times a public matrix, are a combination of just their own rows' features.

        Sparse Bayesian regression finds which: each round gives each candidate a new variance. The
        matrix follows the party's classes by one number, which an attacker finds by trial.
        """
        from memfhe.methods.linear.weights import public_matrix

        settings, hiding = self.settings, self.hiding
        assert model.weights is not None
        own, counts = settings.outcome.read(candidates.required_labels()[members]), hiding.founding
        public = public_matrix(hiding.feature_map, counts, own, len(counts), hiding.rule)
        features = hiding.features(settings, code_rows(candidates, self.schema())[0])
        design, variances = np.linalg.solve(public, features.T), np.ones(len(features))
        rounding = np.eye(len(design)) / 12 / WEIGHT_SCALE**2
        for _ in range(_ROUNDS):
            solved = np.linalg.solve(rounding + design * variances @ design.T, design)
            parts = ((model.weights.values / WEIGHT_SCALE @ solved) ** 2).mean(axis=0)
            variances = (variances * parts / (design * solved).sum(axis=0)).clip(1e-10)
        return variances

    def _note_drift(self, party: str, now: dict[str, int], before: dict[str, int]) -> list[str]:
        """A party's weights grow with its share of the rows that the federation file counts. If
        those counts are out of date, every sum is, and so is any threshold."""
        for name, whole in zip(self.settings.classes, self.hiding.founding, strict=False):
            own, then = now[name], before.get(name)
            expected = min(own if then is None else then, whole)
            if abs(own - expected) > _DRIFT * whole + _LUCK:
                earlier = "" if then in (None, own) else f", where it had {then}"
                return [
                    f"these rows no longer fit the federation file: {party} has {own} of the class "
                    f"{name!r}{earlier}, and the file counts {whole} over all parties. That shifts "
                    "every risk and threshold; have the organiser run `memfhe revise hide-rows` on "
                    "new summaries"
                ]
        return []

    def _summarised(self, holdings: Holdings) -> dict[str, int]:
        """Return the counts in the party's join request, until it has first trained."""
        if holdings.memory or not isinstance(holdings.sent, Summary):
            return {}
        counts = holdings.sent.class_counts()
        keys = {name: label_key(name) for name in self.settings.classes}
        return {name: round(counts[key]) for name, key in keys.items() if key in counts}

    @classmethod
    def _summary(cls, site: Site, choices: Choices) -> Summary:
        """An encoder's vectors need their noisy moments, which every member will see."""
        if site.summary:
            return site.exact_summary(choices.schema)
        if (data := site.rows(choices.schema)).encoder:
            return summary_of_vectors(data, site.stands_for)
        return Site.of(site.name, data).exact_summary(choices.schema)

    @classmethod
    def _hiding(cls, summary: Summary, settings: Settings, release: Release) -> ExactHiding:
        return (LiftedHiding if settings.encoder else TableHiding).of(summary, settings, release)

    def _founding_classes(self) -> ClassStatistics | None:
        if isinstance(self.hiding, TableHiding):
            return self.hiding.population.statistics(self.settings.classes)
        return None
