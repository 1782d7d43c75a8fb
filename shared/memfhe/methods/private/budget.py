"""A private party's budget: its own ε, all that it has spent, and the noisy sums that it bought."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from memfhe.arrays import Array
from memfhe.data.options import Schema
from memfhe.errors import InputError, MemfheError, MismatchError
from memfhe.methods import noise
from memfhe.methods.hiding import Hiding
from memfhe.methods.private.draw import Draw
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.sketch import Sketch
from memfhe.methods.private.summary import PrivateSummary
from memfhe.methods.steps import Memory
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.record import Settings

NO_BUDGET = (
    "this party has no privacy budget; restore its budget.json if it had one, or else choose "
    "its ε with `memfhe summarise DATA --kit KIT --private EPSILON`"
)


class Budget(Memory):
    """It is a private party's model too. Store a new one before any of it is sent."""

    FORMAT = "budget"
    VERSION = 2
    FILE = "budget.json"

    codebook: Codebook
    epsilon: PositiveFloat  # the most for one draw
    costs: tuple[PositiveFloat, ...] = ()  # the ρ of all noisy sums that its patients have been in
    epsilon_spent: NonNegativeFloat = 0  # what those come to
    draws: tuple[Draw, ...] = ()  # whose total it votes with
    samples: tuple[Sketch, ...] = ()  # those that the kit was founded on, to check its rows by

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        classes = len(self.codebook.classes)
        for draw in self.draws:
            if not (classes == len(draw.counts) == len(draw.targets) and self.costs):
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
    def latest(self) -> Draw | None:
        return self.draws[-1] if self.draws else None

    @property
    def summary(self) -> PrivateSummary | None:
        """The organiser gets this of the latest draw."""
        return self.latest.sketched(self.costs[-1]).summary if self.latest else None

    def drawn(self, patients: noise.Patients, rows: str, spend: float | None = None) -> Self:
        """Return the budget with one draw of these patients, whose digest is `rows`, in place of
        all its others. The first is within the party's ε, and later ones need more to `spend`."""
        if not self.draws:
            rho, spent = noise.rho_for(self.epsilon) - sum(self.costs), self.epsilon
        elif spend is None:
            total = self.total_after(self.epsilon)
            usual = int(self.epsilon) if self.epsilon.is_integer() else self.epsilon
            raise InputError(
                "these are not the rows and patients that this party's noise was drawn for, and "
                f"new noise costs privacy: {option('spend', usual)} would draw it, and "
                f"raise the party's total ε from {self.epsilon_spent:g} to {total:g}"
            )
        else:
            rho, spent = noise.rho_for(min(spend, self.epsilon)), self.total_after(spend)
        founded = self.costs and not self.draws  # on a summary that was drawn without this kit
        draw, costs = Draw.of(self.codebook, patients, rows, rho, None if founded else spent)
        changes = {"draws": (draw,), "costs": self.costs + costs, "epsilon_spent": spent}
        return self.model_copy(update=changes)

    def total_after(self, spend: float) -> float:
        """Return the party's ε in all, if it drew its noise once more."""
        return noise.epsilon_of([*self.costs, noise.rho_for(min(spend, self.epsilon))])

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


@contextmanager
def storing_noise(kit: Path | None = None) -> Iterator[None]:
    """If a file cannot be written in the block, say what has been spent and what to do.

    Without a `kit`, the block must leave no noise behind when it fails.
    """

    def spent() -> float:
        budget = kit and Budget.recall(kit)
        return budget.epsilon_spent if budget else 0

    before = spent()
    try:
        yield
    except OSError as error:
        if (total := spent()) > before and kit:
            state = f"The new noise is stored in {kit / Budget.FILE}, which has spent ε = {total:g}"
            again = "it will draw no more"
        else:
            state = "No new noise was kept or sent, so nothing was spent on it"
            again = f"the total stays at ε = {total:g} until then"
        raise MemfheError(
            f"{error.filename or 'a file'} could not be written: {error.strerror}. {state}. "
            f"Make room or mend that, and run the same command again; {again}"
        ) from error
