"""A private party's budget: its own ε, all that it has spent, and the noisy sums that it bought."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from memfhe.arrays import Array, Floats, Integers
from memfhe.data.options import Schema
from memfhe.digests import Digest
from memfhe.errors import InputError, MemfheError, MismatchError
from memfhe.formats import Record
from memfhe.methods import noise
from memfhe.methods.hiding import Hiding
from memfhe.methods.private.cohort import Cohort
from memfhe.methods.private.counted import Counted
from memfhe.methods.private.draw import Draw, total_summary
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.hosted import Hosted
from memfhe.methods.private.sketch import Sketch
from memfhe.methods.private.summary import PrivateSummary
from memfhe.methods.steps import Memory
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.record import Settings
from memfhe.summaries.noisy_moments import DIGITS, Number

NO_BUDGET = (
    "this party has no privacy budget; restore its budget.json if it had one, or else choose "
    "its ε with `memfhe summarise DATA --kit KIT --private EPSILON`"
)


class NoisyCounts(Record):
    drawn: date
    epsilon: PositiveFloat
    values: tuple[Number, ...]

    @classmethod
    def of(cls, parts: Floats, owners: Integers, epsilon: float) -> Self:
        values = noise.noisy_counts(parts, owners, epsilon).round(DIGITS).tolist()
        return cls(drawn=datetime.now(UTC).date(), epsilon=epsilon, values=values)


class Budget(Memory):
    """It is a private party's model too. Store a new one before any of it is sent."""

    FORMAT = "budget"
    VERSION = 2
    FILE = "budget.json"

    codebook: Codebook
    epsilon: PositiveFloat  # the most for one draw
    # No patient has been in sums that cost more than these ρ. The last two are the first draw's.
    costs: tuple[PositiveFloat, ...] = ()
    epsilon_spent: NonNegativeFloat = 0  # what those come to, with the ε of the validations added
    draws: tuple[Draw, ...] = ()  # of different patients, so that the later ones cost nothing
    samples: tuple[Sketch, ...] = ()  # those that the kit was founded on, to check its rows by
    counted: Counted | None = None
    counted_cost: NonNegativeFloat = 0  # the part of the costs whose patients are all in `counted`
    validations: dict[Digest, NoisyCounts] = Field(default_factory=dict)
    pools: tuple[Hosted, ...] = ()  # of contributors, whose own kits keep what those have cost

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        outcome = self.codebook.settings.outcome
        for draw in self.draws:
            sizes = len(draw.counts), len(draw.targets)
            if not (sizes == (outcome.cells, outcome.outputs) and self.costs):
                raise ValueError("the sums are not of this codebook, or their cost is missing")
        for sketch in self.samples:
            sketch.check_fits(self.codebook)
        return self

    @classmethod
    def new(
        cls,
        codebook: Codebook,
        epsilon: float,
        rho_spent: float = 0,
        samples: Sequence[Sketch] = (),
    ) -> Self:
        """Start a budget. Summaries that were drawn elsewhere, and may be of these patients, have
        cost `rho_spent`, and `samples` are their sketches."""
        if rho_spent >= noise.rho_for(epsilon) * (1 - noise.SHARES["counts"]):
            raise InputError(
                f"the summaries have used up all of ε = {epsilon:g}, and leave none for a new kit. "
                "A party that has sent a join request votes with the kit that made it"
            )
        costs = (rho_spent,) if rho_spent else ()
        spent = noise.epsilon_of(costs) if costs else 0
        return cls(
            codebook=codebook, epsilon=epsilon, costs=costs, epsilon_spent=spent, samples=samples
        )

    @property
    def summary(self) -> PrivateSummary | None:
        """The organiser gets this of all the draws together."""
        if not self.draws:
            return None
        total = total_summary([self.draws[0].sketched(self.costs[-1]), *self.draws[1:]])
        return total and total.model_copy(update={"epsilon": self.epsilon_spent})

    def has_drawn(self, rows: str) -> bool:
        """Say whether noise was drawn for the table with this digest."""
        return any(draw.rows == rows for draw in self.draws)

    def taken_in(self, hiding: PrivateHiding) -> tuple[Draw, ...]:
        """Return the draws that the party votes with: its first, and those that the file has."""
        taken = hiding.added.get(self.draws[0].name, ())
        if tuple(draw.name for draw in self.draws[1 : 1 + len(taken)]) != taken:
            raise MismatchError(
                "the federation counts patients whom this party has added, and its budget file "
                "lacks them; restore a later budget.json"
            )
        return self.draws[: 1 + len(taken)]

    def pooled(self, hiding: PrivateHiding, party: str) -> list[Draw]:
        """Return the draws of the pools that the file has this party vote with."""
        own = {hosted.pool.name: hosted.draw for hosted in self.pools if hosted.draw}
        taken = [pool.name for pool in hiding.pools if pool.host == party]
        if lost := [name for name in taken if name not in own]:
            raise MismatchError(
                f"the federation counts the pool {lost[0]}, and this party's budget file lacks it; "
                "restore a later budget.json, or the organiser runs `memfhe revise leave-out`"
            )
        return [own[name] for name in taken]

    def drawn(self, patients: noise.Patients, rows: str, spend: float | None = None) -> Self:
        """Return the budget with one draw of these patients, whose digest is `rows`, in place of
        all its others. The first is within the party's ε, and later ones need more to `spend`."""
        if not self.draws:
            rho, spent = noise.rho_for(self.epsilon) - sum(self.costs), self.epsilon + self._apart
        elif spend is None:
            total = self.total_after(self.epsilon)
            usual = int(self.epsilon) if self.epsilon.is_integer() else self.epsilon
            raise InputError(
                "these are not the rows and patients that this party's noise was drawn for. "
                f"{option('add', True)} counts the new patients among them at no cost. For changed "
                f"or withdrawn ones, new noise costs privacy: {option('spend', usual)} would draw "
                f"it, and raise the party's total ε from {self.epsilon_spent:g} to {total:g}"
            )
        else:
            rho, spent = noise.rho_for(min(spend, self.epsilon)), self.total_after(spend)
        founded = self.costs and not self.draws  # on a summary that was drawn without this kit
        draw, costs = Draw.of(self.codebook, patients, rows, rho, None if founded else spent)
        changes = {"draws": (draw,), "costs": self.costs + costs, "epsilon_spent": spent}
        return self.model_copy(update=changes)

    def knowing(self, rows: Cohort) -> Self:
        """Return the budget with the ids in a table, all of whose patients it has counted."""
        if not rows.ids:
            return self
        changes: dict[str, object] = {"counted": (self.counted or Counted()).including(rows)}
        first, *later = self.draws
        if rows.named and not first.named and first.rows == rows.digest:
            changes["draws"] = (first.model_copy(update={"named": True}), *later)
            changes["counted_cost"] = self.counted_cost + sum(self.costs[-2:])
        known = self.model_copy(update=changes)
        return self if known == self else known

    @property
    def rho_to_add(self) -> float:
        """A draw of patients who are not in `counted` is free up to this ρ. They may have been in
        all the sums whose patients the kit cannot name, and have the rest of the costs left."""
        return min(self.counted_cost, noise.rho_for(self.epsilon))

    def adding(self, new: noise.Patients, table: Cohort) -> Self:
        """Return the budget with one more draw, of the `new` patients in a `table`."""
        draw, _ = Draw.of(self.codebook, new, table.digest, self.rho_to_add, self.epsilon_spent)
        return self.model_copy(update={"draws": (*self.draws, draw)}).knowing(table)

    def validating(self, name: str, parts: Floats, owners: Integers, epsilon: float) -> Self:
        """Return the budget with noisy counts under this `name`."""
        validations = self.validations | {name: NoisyCounts.of(parts, owners, epsilon)}
        spent = _rounded_up(self.epsilon_spent + epsilon)
        return self.model_copy(update={"validations": validations, "epsilon_spent": spent})

    def total_after(self, spend: float) -> float:
        """Return the party's ε in all, if it drew its noise once more."""
        rho = noise.rho_for(min(spend, self.epsilon))
        return _rounded_up(noise.epsilon_of([*self.costs, rho]) + self._apart)

    @property
    def _apart(self) -> float:
        """The validations have no δ, and their ε is simply added."""
        return sum(counts.epsilon for counts in self.validations.values())

    def spent(self) -> float:
        return self.epsilon_spent

    def reading(self, offered: Schema) -> Schema:
        """The federation's codebook may name other ids than the one that this party agreed to."""
        return replace(offered, patients=self.codebook.id_column, encoder=self.codebook.encoder)

    def check_fits(self, hiding: Hiding | None) -> None:
        if not isinstance(hiding, PrivateHiding):
            raise MismatchError("that federation is not private, and this party's kit is")
        if difference := self.codebook.difference(hiding.codebook):
            raise MismatchError(
                f"the federation's codebook and this party's differ in {difference}"
            )

    def note_trained_on(self, name: str, settings: Settings, rows: Array) -> list[str]:
        return [
            f"{name} is private, so this is its vote with its noise, which a model trained at "
            "home would not have; nor can it tell whether it trained on these rows"
        ]


def _rounded_up(epsilon: float) -> float:
    return math.ceil(round(epsilon * 1e4, 6)) / 1e4


@contextmanager
def storing_noise(kit: Path | None = None) -> Iterator[None]:
    """If a file cannot be written in the block, say what has been spent and what to do.

    Without a `kit`, the block must leave no noise behind when it fails.
    """

    def stored() -> tuple[float, int]:
        budget = kit and Budget.recall(kit)
        return (budget.epsilon_spent, len(budget.draws)) if budget else (0, 0)

    before = stored()
    try:
        yield
    except OSError as error:
        total = (after := stored())[0]
        if after > before and kit:
            state = f"The new noise is stored in {kit / Budget.FILE}, which has spent ε = {total:g}"
            again = "it will draw no more"
        else:
            state = "No new noise was kept or sent, so nothing was spent on it"
            again = f"the total stays at ε = {total:g} until then"
        raise MemfheError(
            f"{error.filename or 'a file'} could not be written: {error.strerror}. {state}. "
            f"Make room or mend that, and run the same command again; {again}"
        ) from error
