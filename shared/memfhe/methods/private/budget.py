"""A private party's budget: its own ε, all that it has spent, and the noisy sums that it bought."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from memfhe.digests import Digest
from memfhe.errors import InputError, MemfheError, MismatchError
from memfhe.files import is_there
from memfhe.formats import Document
from memfhe.methods import noise
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.sketch import Pair, Sketch
from memfhe.methods.private.summary import PrivateSummary
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook
from memfhe.summaries.noisy_moments import DIGITS, Number

NO_BUDGET = (
    "this party has no privacy budget; restore its budget.json if it had one, or else choose "
    "its ε with `memfhe summarise DATA --kit KIT --private EPSILON`"
)


class Budget(Document):
    """It stays in the kit, and no revision changes it. Store a new one before any of it is sent."""

    FORMAT = "budget"
    VERSION = 2
    ADDED: ClassVar[Mapping[str, int]] = {"samples": 2}

    codebook: Codebook
    epsilon: PositiveFloat  # the most for one release
    costs: tuple[PositiveFloat, ...] = ()  # the ρ of all draws that its patients have been in
    epsilon_spent: NonNegativeFloat = 0  # what those come to
    rows: Digest | None = None  # of the patients behind the sums; this alone has no noise
    summary: PrivateSummary | None = None
    counts: tuple[Number, ...] = ()
    targets: tuple[tuple[Number, ...], ...] = ()  # b, with a row for each class
    samples: tuple[Sketch, ...] = ()  # those that the kit was founded on, to check its rows by

    @model_validator(mode="before")
    @classmethod
    def _drop_trained(cls, fields: Any) -> Any:
        """A budget that 0.4.0 stored also says whether `train` has run, which no longer matters."""
        if isinstance(fields, dict):
            return {name: value for name, value in fields.items() if name != "trained"}
        return fields

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        classes = len(self.codebook.classes) if self.has_sums else 0
        if not classes == len(self.counts) == len(self.targets) or (classes and not self.costs):
            raise ValueError("the sums are not of this codebook, or their cost is missing")
        for sketch in self.samples:
            sketch.check_fits(self.codebook)
        return self

    @property
    def has_sums(self) -> bool:
        """Whether the noise has been drawn, so that the party can vote."""
        return self.rows is not None

    @classmethod
    def new(
        cls,
        codebook: Codebook,
        epsilon: float,
        rho_spent: float = 0,
        samples: Sequence[Sketch] = (),
    ) -> Self:
        """`rho_spent` is for summaries that were drawn elsewhere, and may be of these patients.
        `samples` are their sketches."""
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

    def released(self, patients: noise.Patients, rows: str, spend: float | None = None) -> Self:
        """With the noisy sums of these patients, whose digest is `rows`. The first release is
        within the party's ε. The same rows draw nothing, and others need more to `spend`."""
        if rows == self.rows:
            return self
        if not self.has_sums:
            rho = noise.rho_for(self.epsilon) - sum(self.costs)
        elif spend is None:
            total = self.total_after(self.epsilon)
            usual = int(self.epsilon) if self.epsilon.is_integer() else self.epsilon
            raise InputError(
                "these are not the rows and patients that this party's noise was drawn for, and "
                f"new noise costs privacy: {option('spend', usual)} would draw it, and "
                f"raise the party's total ε from {self.epsilon_spent:g} to {total:g}"
            )
        else:
            rho = noise.rho_for(min(spend, self.epsilon))
        spent = noise.epsilon_of([*self.costs, rho]) if self.has_sums else self.epsilon
        if self.costs and not self.has_sums:  # the summary has been drawn without this kit
            summary, own = None, noise.draw(patients, "counts", noise.SHARES["counts"] * rho)
            counts, cost = own.values.round(DIGITS).tolist(), own.rho
        else:
            summary = PrivateSummary.draw(self.codebook, patients, spent, rho)
            counts, cost = summary.counts, summary.rho
        targets = noise.draw(patients, "targets", rho - cost)
        changes = {"rows": rows, "summary": summary, "counts": counts, "epsilon_spent": spent}
        changes |= {"targets": targets.values.T.round(DIGITS).tolist()}
        changes |= {"costs": (*self.costs, cost, targets.rho)}
        return type(self)(**dict(self) | changes).sketched()

    def sketched(self) -> Self:
        """Gives the summary its sketch, if it has none yet, from the stored sums alone."""
        if self.summary is None or self.summary.sketch:
            return self
        summary = self.summary.sketched(np.array(self.targets), self.costs[-1])
        return self.model_copy(update={"summary": summary})

    def swapped(self, pair: Pair, rows: str) -> Self:
        """Returns the budget for the same patients with two classes swapped, whose digest is
        `rows`. The noisy sums only change places, so that costs nothing."""
        order = [*range(len(self.counts))]
        order[pair[0]], order[pair[1]] = pair[::-1]
        counts, targets = (tuple(sums[c] for c in order) for sums in (self.counts, self.targets))
        plain = {"counts": counts, "sketch": None, "rho": self.costs[-2]}
        summary = self.summary and self.summary.model_copy(update=plain)
        changes = {"rows": rows, "counts": counts, "targets": targets, "summary": summary}
        return self.model_copy(update=changes).sketched()

    def total_after(self, spend: float) -> float:
        """The party's ε in all, if it drew its noise once more."""
        return noise.epsilon_of([*self.costs, noise.rho_for(min(spend, self.epsilon))])

    def check_fits(self, hiding: PrivateHiding | None) -> PrivateHiding:
        if hiding is None:
            raise MismatchError("that federation is not private, and this party's kit is")
        if difference := self.codebook.difference(hiding.codebook):
            raise MismatchError(
                f"the federation's codebook and this party's differ in {difference}"
            )
        return hiding


@contextmanager
def storing_noise(budget_file: Path | None = None) -> Iterator[None]:
    """If a file cannot be written in the block, say what has been spent and what to do.

    Without a `budget_file`, the block must leave no noise behind when it fails.
    """

    def spent() -> float:
        if budget_file is None or not is_there(budget_file):
            return 0
        return Budget.load(budget_file).epsilon_spent

    before = spent()
    try:
        yield
    except OSError as error:
        if (total := spent()) > before:
            outcome = f"The new noise is stored in {budget_file}, which has spent ε = {total:g}"
            again = "it will draw no more"
        else:
            outcome = "No new noise was kept or sent, so nothing was spent on it"
            again = f"the total stays at ε = {total:g} until then"
        raise MemfheError(
            f"{error.filename or 'a file'} could not be written: {error.strerror}. {outcome}. "
            f"Make room or mend that, and run the same command again; {again}"
        ) from error
