"""Run a federation of any kind in one process, by the members' own steps and with no services."""

import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from memfhe.arrays import Array, Floats
from memfhe.contributing.rehearsal import rehearse_pool
from memfhe.data import Dataset
from memfhe.data.coding import code_rows
from memfhe.formats import Document
from memfhe.methods.choices import Choices
from memfhe.methods.interface import Holdings, Method, Roster
from memfhe.methods.steps import Decoded, Memory, Model, Site
from memfhe.outcomes.interface import Named
from memfhe_party.simulation.tallies import HiddenTally, ShownTally, tally


@dataclass(frozen=True)
class Trial:
    """This is what a federation has made of some test rows."""

    method: Method
    tally: ShownTally | HiddenTally
    train_seconds: float = 0
    predict_seconds: float = 0
    model_bytes: int = 0  # of the autoencoders

    @cached_property
    def decoded(self) -> Decoded:
        return self.method.decode(self.tally.result, self.tally.held)

    @property
    def labels(self) -> Array:
        labels: Array = np.array(self.method.settings.classes, object)[self.decoded.labels]
        return labels

    @property
    def shown_votes(self) -> ShownTally:
        assert isinstance(self.tally, ShownTally)
        return self.tally

    @property
    def estimates(self) -> Floats:
        assert self.decoded.estimates is not None
        return self.decoded.estimates

    @property
    def probabilities(self) -> Named:
        settings, hiding = self.method.settings, self.method.hiding
        assert hiding is not None
        places = hiding.answerable(settings, self.tally.held)
        return settings.outcome.by_name(self.estimates, places)

    def agreement(self, rows: int | None = None) -> float:
        """Return the share of all rows, or of so many evenly spaced, on which encryption agrees.

        That is on a row's label, or for a time or a number on the sums behind its answer, which
        the cloud's noise may move by one unit.
        """
        total = len(labels := self.decoded.labels)
        chosen = np.linspace(0, total - 1, min(rows or total, total)).round().astype(int)
        settings, votes = self.method.settings, self.tally
        if isinstance(votes, HiddenTally) and (settings.follow_up or settings.measurement):
            apart = np.abs(votes.rehearse_sums(chosen) - votes.result[chosen])
            return float(np.mean(apart.max(axis=1) <= 1))
        return float(np.mean(votes.rehearse(chosen) == labels[chosen]))


@dataclass(frozen=True)
class Simulated:
    """A federation has been founded, and its parties' kits would have these `memories`."""

    method: Method
    choices: Choices
    memories: Mapping[str, Memory | None] = field(default_factory=dict)
    kept: Mapping[str, Document] = field(default_factory=dict)  # by the organiser
    disagreements: Sequence[str] = ()  # among the sites, if they were compared

    @classmethod
    def on_sample(cls, method: type[Method], sample: Site, choices: Choices) -> Self:
        """Found a federation as an organiser does who has all the rows."""
        choices = replace(choices, strict=False, compare=False)
        merged = method.merge([sample], choices, Roster({}))
        return cls(method(merged.settings, merged.hiding), choices)

    @classmethod
    def on_summaries(
        cls,
        method: type[Method],
        sites: Mapping[str, Dataset],
        choices: Choices,
        compare: bool = False,
    ) -> Self:
        """Found a federation for which each site sends its own summary."""
        choices = replace(choices, strict=False, compare=False)
        sent = {
            name: method.summarise(Site.of(name, own), choices, Holdings(name))
            for name, own in sites.items()
        }
        requests = [Site(name, summary=own.summary, key=name) for name, own in sent.items()]
        roster = Roster({name: name for name in sites})
        merged = method.merge(requests, replace(choices, compare=compare), roster)
        memories = {name: own.memory for name, own in sent.items()}
        founded = method(merged.settings, merged.hiding)
        return cls(founded, choices, memories, merged.kept, merged.disagreements)

    def with_pool(self, host: str, contributors: Iterable[Dataset]) -> Self:
        """Let these sites contribute in one pool, and the organiser take that in from its host."""
        memory, summary = rehearse_pool(self.memories[host], contributors)
        with tempfile.TemporaryDirectory(prefix="memfhe-") as folder:
            for name, document in self.kept.items():
                document.save(Path(folder, name))
            roster = Roster({name: name for name in self.memories}, self.method, Path(folder))
            request = Site(host, summary=summary, key=host)
            merged = self.method.admit([request], self.choices, roster)
        method = replace(self.method, hiding=merged.hiding)
        return type(self)(method, self.choices, {**self.memories, host: memory}, merged.kept)

    def train(self, name: str, rows: Dataset, number: int = 0) -> Model:
        """Train the party with this `number`. Only what votes on its kind of rows is fitted."""
        memory = self.memories.get(name)
        if memory and self.method.model_file == memory.FILE:
            return memory  # as in a kit, the draw behind its summary is its model already
        choices = replace(self.choices, autoencoders=self.method.hiding is None)
        if (privacy := choices.privacy) and privacy.seed is not None:  # each needs its own noise
            seed = privacy.seed + number * (number + 1) // 2
            choices = replace(choices, privacy=replace(privacy, seed=seed))
        return self.method.train(rows, choices, Holdings(name, memory)).model

    def run(self, sites: Mapping[str, Dataset], test: Dataset) -> Trial:
        """Train one party after another, and let them vote on the test rows."""
        method, start = self.method, time.perf_counter()
        models = [self.train(name, sites[name], number) for number, name in enumerate(sites)]
        trained = time.perf_counter()
        votes = tally(
            method, [*map(method.vote, models, sites)], code_rows(test, method.schema())[0]
        )
        seconds = trained - start, time.perf_counter() - trained
        return Trial(
            method, votes, *seconds, 0 if method.hiding else sum(map(_stored_size, models))
        )


def _stored_size(model: Model) -> int:
    with tempfile.TemporaryDirectory(prefix="memfhe-") as folder:
        model.save(path := Path(folder, "model"))
        return path.stat().st_size
