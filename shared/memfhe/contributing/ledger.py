"""A contributor's budget: whom it has counted, what that has cost, and the files that it made."""

import secrets
from datetime import UTC, date, datetime
from functools import cached_property
from typing import NamedTuple, Self

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pydantic import Field, PositiveFloat

from memfhe.contributing.envelopes import (
    Contribution,
    ContributionTerms,
    Trustee,
    key_fingerprint,
)
from memfhe.digests import Digest, ShortDigest
from memfhe.errors import InputError
from memfhe.formats import Record
from memfhe.methods import noise
from memfhe.methods.contributors import Claim, Epsilon, Title
from memfhe.methods.parts import split
from memfhe.methods.private.cohort import Cohort
from memfhe.methods.private.counted import Counted
from memfhe.methods.steps import Memory
from memfhe.protocol.members.federation import Federation, Member
from memfhe.protocol.members.kit import CONTRIBUTOR_BUDGET
from memfhe.settings.codebook.record import Codebook


class Trusted(NamedTuple):
    """A contributor trusts these two not to collude."""

    host: Member
    helper: Member

    @classmethod
    def named(cls, federation: Federation, host: str, helper: str) -> Self:
        parties = federation.parties
        for task, name in (("host", host), ("helper", helper)):
            if name not in parties:
                known = ", ".join(parties)
                raise InputError(f"the {task} must be one of the parties {known}, not {name!r:.70}")
        if host == helper:
            raise InputError(
                "the host and the helper must be two different parties, since one party with both "
                "parts could read this site's exact sums"
            )
        return cls(parties[host], parties[helper])


class Sent(Record):
    rows: Digest  # of the table that was given for it
    named: bool  # whether the kit has the ids of all its patients
    spend: PositiveFloat | None  # as it was asked for, so that the same command spends only once
    made: date
    text: str = Field(repr=False)  # the file, which this kit cannot open either

    @cached_property
    def contribution(self) -> Contribution:
        return Contribution.from_json(self.text.encode(), "a contribution in the kit's budget")

    @property
    def claim(self) -> Claim:
        return self.contribution.terms.claim

    def went_to(self, trusted: Trusted) -> bool:
        terms = self.contribution.terms
        return [terms.host, terms.helper] == [*map(Trustee.of, trusted)]


class Ledger(Memory):
    """Store a new one before its last contribution is written anywhere."""

    FORMAT = CONTRIBUTOR_BUDGET
    FILE = "budget.json"

    name: Title
    federation: ShortDigest
    codebook: Codebook
    epsilon: Epsilon  # the most for one contribution
    secret_key: Digest = Field(default_factory=lambda: secrets.token_hex(32), repr=False)
    counted: Counted = Field(default_factory=Counted)
    sent: tuple[Sent, ...] = ()

    @property
    def fingerprint(self) -> str:
        return key_fingerprint(self._public_key)

    @property
    def current(self) -> tuple[Sent, ...]:
        """These are the last contribution of a whole table, and those of new patients since."""
        wholes = [place for place, sent in enumerate(self.sent) if sent.claim.replaces]
        return self.sent[max(wholes, default=0) :]

    def spent(self) -> float:
        return self.sent[-1].claim.epsilon_spent if self.sent else 0

    def total_after(self, epsilon: float) -> float:
        """Return the ε in all, if patients who may have been counted were sent at this one."""
        claims = (sent.claim for sent in self.sent)
        paid = [claim.epsilon for claim in claims if claim.replaces or claim.number == 1]
        return noise.epsilon_of(map(noise.rho_for, [*paid, epsilon])) if paid else epsilon

    def with_all(self, table: Cohort, trusted: Trusted, spend: float | None) -> Self:
        """Return the ledger with a contribution of a whole table, in place of any others."""
        epsilon = min(spend or self.epsilon, self.epsilon)
        costs = {"epsilon": epsilon, "epsilon_spent": self.total_after(epsilon)}
        claim = Claim(name=self.name, number=len(self.sent) + 1, replaces=bool(self.sent), **costs)
        return self._sending(table, table, claim, trusted, spend)

    def with_new(self, new: Cohort, table: Cohort, trusted: Trusted) -> Self:
        """Return the ledger with a contribution of the `new` patients of a `table`. They were not
        in the last whole one, so they have its ε left, and the total stays as it is."""
        costs = {"epsilon": self.current[0].claim.epsilon, "epsilon_spent": self.spent()}
        claim = Claim(name=self.name, number=len(self.sent) + 1, **costs)
        return self._sending(new, table, claim, trusted, None)

    def knowing(self, table: Cohort) -> Self:
        """Return the ledger with the ids in a table, all of whose patients it has counted."""
        if not table.ids:
            return self
        sent = tuple(
            one.model_copy(update={"named": True})
            if table.named and one.rows == table.digest
            else one
            for one in self.sent
        )
        return self.model_copy(update={"counted": self.counted.including(table), "sent": sent})

    def _sending(
        self, rows: Cohort, table: Cohort, claim: Claim, trusted: Trusted, spend: float | None
    ) -> Self:
        terms = ContributionTerms(
            federation=self.federation,
            codebook=self.codebook.digest,
            host=Trustee.of(trusted.host),
            helper=Trustee.of(trusted.helper),
            claim=claim,
            key=self._public_key,
            salt=secrets.token_hex(16),
        )
        masked, seed = split(rows.patients)
        made = Contribution.sealing(
            terms,
            {"host": (trusted.host, masked.tobytes()), "helper": (trusted.helper, seed)},
            self._signer.sign,
        )
        text, today = made.to_json(indent=1).decode(), datetime.now(UTC).date()
        sent = Sent(rows=table.digest, named=False, spend=spend, made=today, text=text)
        return self.model_copy(update={"sent": (*self.sent, sent)}).knowing(table)

    @property
    def _signer(self) -> Ed25519PrivateKey:
        return Ed25519PrivateKey.from_private_bytes(bytes.fromhex(self.secret_key))

    @property
    def _public_key(self) -> str:
        return self._signer.public_key().public_bytes_raw().hex()
