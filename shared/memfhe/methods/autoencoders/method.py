"""The steps of the paper's method."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from memfhe.agreement.looks import note_look
from memfhe.agreement.numbers import first_few
from memfhe.agreement.rows import misfit_values
from memfhe.agreement.sites import against_federation, between_sites, refuse_disagreements
from memfhe.arrays import Array, Floats, Integers
from memfhe.crypto.names import Release
from memfhe.data.blank_images import refuse_blank
from memfhe.data.coding import code_rows
from memfhe.data.dataset import Dataset
from memfhe.data.embedding.pin import difference
from memfhe.digests import require_same_settings
from memfhe.errors import DataError, FormatError, InputError, MismatchError
from memfhe.methods.autoencoders.record import TrainingRecord
from memfhe.methods.autoencoders.scoring import best_classes, note_clipped_scores
from memfhe.methods.autoencoders.summarising import summarise
from memfhe.methods.choices import Choices
from memfhe.methods.hiding import Hiding
from memfhe.methods.interface import Holdings, Method, Roster
from memfhe.methods.kinds import Kind
from memfhe.methods.steps import Merged, Site, Summarised, Trained, Voting
from memfhe.methods.value_noise import with_value_noise
from memfhe.settings.record import Settings
from memfhe.settings.rows import scale_rows
from memfhe.summaries.class_statistics import ClassStatistics
from memfhe.summaries.summary import Summary

if TYPE_CHECKING:  # it loads SciPy, which only a party needs
    from memfhe.methods.autoencoders.stored import StoredModel, Weights


@dataclass(frozen=True, eq=False)
class Autoencoders(Method):
    """The exact linear method adds weights to this one, through the hooks at its end."""

    kind: ClassVar[Kind] = "shown"
    takes = frozenset(
        {"class_statistics", "fills", "scaling", "unsure", "model", "privacy"}
        | {"autoencoders", "trust_statistics"}
    )
    releases: ClassVar[tuple[Release, ...]] = ("labels",)
    summary_type = Summary
    memory_type = TrainingRecord
    model_file = "model.npz"
    needs_class_statistics: ClassVar[bool] = False

    @classmethod
    def summarise(cls, site: Site, choices: Choices, holdings: Holdings | None) -> Summarised:
        wanted = choices.class_statistics
        data = site.rows(replace(choices.schema, fills=choices.fills))
        return summarise(data, choices, cls.needs_class_statistics if wanted is None else wanted)

    @classmethod
    def merge(cls, sites: Sequence[Site], choices: Choices, roster: Roster) -> Merged:
        from memfhe.methods.autoencoders.pooling import pool, settings_for  # loads the reader

        summaries = cls._summaries(sites, choices)
        whole, advice = pool(summaries)
        if roster.method:
            settings = roster.method.settings
        else:
            were_sent = any(site.summary for site in sites)
            settings, more = settings_for(whole, roster.parties, choices, were_sent)
            advice += more
        found = between_sites(summaries, settings.glossary, whole) if choices.compare else []
        refuse_disagreements(found if choices.strict else [])
        hiding = cls._hiding(whole, settings, cls.release_for(choices.release))
        return Merged(settings, hiding, advice, found, summaries)

    def admit(self, sites: Sequence[Site], choices: Choices, roster: Roster) -> Merged:
        summaries, found = Autoencoders._summaries(sites, choices), []
        for name, summary in summaries.items():
            if odd := difference(summary.encoder, self.settings.encoder):
                raise DataError(f"{name} and the federation differ in {odd}")
            found += against_federation(name, summary, self.settings, self._founding_classes())
        refuse_disagreements(found if choices.strict else [])
        return Merged(self.settings, self.hiding, (), found, summaries)

    def train(self, data: Dataset, choices: Choices, holdings: Holdings) -> Trained:
        if choices.autoencoders is False:
            raise InputError(
                "this federation does not hide rows, so a party needs its autoencoders"
            )
        coded, labels, notes = self._checked(data, choices, holdings.name)
        scaled = with_value_noise(scale_rows(self.settings, coded), choices.privacy)
        model = self._fit(coded, scaled, labels, choices)
        return Trained(model, TrainingRecord.of(coded, None, self._counts(labels)), notes)

    def vote(self, model: StoredModel, party: str) -> Voting:
        voting = Voting(model.digest, model.classes_.tolist())
        if model.header.only_weights:
            return replace(voting, why_no_score="it has trained no autoencoders")
        return replace(voting, score=partial(best_classes, self.settings, model))

    def suspicions(self, model: StoredModel, candidates: Dataset, members: Integers) -> Floats:
        """A party's error is least on its own training rows."""
        return -best_classes(self.settings, model, code_rows(candidates, self.schema())[0])[0]

    def load(self, path: Path) -> StoredModel:
        from memfhe.methods.autoencoders.stored import StoredModel

        model = StoredModel.read(path)
        if not self.settings.accepts(digest := model.header.settings or ""):
            try:
                require_same_settings("the model", digest, self.settings.digest)
            except MismatchError as error:
                raise MismatchError(f"it has yet to run `memfhe train` again: {error}") from None
        return model

    @classmethod
    def trained_under(cls, path: Path) -> str | None:
        if not path.exists():
            return None
        from memfhe.methods.autoencoders.stored import Header

        with suppress(FormatError):
            return Header.of_file(path).settings or ""
        return ""

    def _checked(
        self, data: Dataset, choices: Choices, name: str
    ) -> tuple[Array, Integers, list[str]]:
        """Return the coded rows, their classes, and the notes that have been told on them."""
        settings = self.settings
        coded, notes = code_rows(data, self.schema())
        labels = settings.outcome.read(data.required_labels(), len(coded))
        if not choices.compare:
            return coded, labels, notes
        refuse_blank(data)
        found = note_look(settings, data, coded)
        if not (settings.image or settings.encoder):
            classes = np.array(settings.classes, object)[labels]
            own = Dataset(coded, settings.features, classes, categories=settings.categories)
            summary = Summary.of_coded(own, coded, self.needs_class_statistics)
            found = against_federation(name, summary, settings, self._founding_classes())
        misfits, slips = misfit_values(settings, coded)
        found += first_few([*misfits.values()])
        choices.tell(*notes, *slips)
        refuse_disagreements(found if choices.strict else [])
        choices.tell(*found)
        return coded, labels, notes + slips + found

    def _fit(
        self,
        coded: Array,
        scaled: Floats,
        labels: Integers,
        choices: Choices,
        weights: Weights | None = None,
    ) -> StoredModel:
        from memfhe.methods.autoencoders.training import fit_autoencoders  # loads scikit-learn

        model = fit_autoencoders(self.settings, scaled, labels, choices.model, weights)
        if choices.compare:
            choices.tell(*note_clipped_scores(self.settings, model, coded))
        return model

    def _counts(self, labels: Integers) -> dict[str, int]:
        classes = self.settings.classes
        return dict(zip(classes, np.bincount(labels, minlength=len(classes)).tolist(), strict=True))

    @classmethod
    def _summaries(cls, sites: Sequence[Site], choices: Choices) -> dict[str, Summary]:
        choices = replace(choices, schema=replace(choices.schema, fills=choices.fills))
        return {s.name: cls._summary(s, choices) for s in sites if s.summary or s.read}

    @classmethod
    def _summary(cls, site: Site, choices: Choices) -> Summary:
        return site.exact_summary(choices.schema)

    @classmethod
    def _hiding(cls, summary: Summary, settings: Settings, release: Release) -> Hiding | None:
        return None

    def _founding_classes(self) -> ClassStatistics | None:
        """Return where the classes lie among scaled rows, if the federation file says."""
        return None
