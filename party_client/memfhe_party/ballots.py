"""A ballot is what a user asks a party to vote on, with the rows shown or hidden."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from memfhe.arrays import Array
from memfhe.crypto.keys import PublicKey
from memfhe.crypto.votes import Shape
from memfhe.digests import require_same_settings
from memfhe.errors import ForbiddenError, MismatchError
from memfhe.methods.hiding import could_overflow
from memfhe.methods.steps import Voting
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.policy import QueryKind
from memfhe.protocol.messages.blocks import BlockHeader, HiddenHeader, request_digest
from memfhe.protocol.messages.bodies import VoteHeader

UNTRAINED = "it has yet to run `memfhe train` again, for hidden rows"

_SPARE_CLASSES = 4


class Basis(NamedTuple):
    """A party's next vote is made from this."""

    consented: Federation  # whose members, quorum and release hold
    revision: Federation  # whose model it votes with
    voting: Voting


@dataclass(frozen=True)
class _Received:
    query_id: str
    user: str
    content: bytes = field(repr=False)  # all that the user sent

    @cached_property
    def digest(self) -> str:
        return request_digest(self.content)

    def _pack(self, key_id: str | None, settings: str, rows: int, ciphertexts: bytes) -> bytes:
        """Make a vote that names the very bytes that it is on, for the cloud to compare."""
        header = VoteHeader(
            user=self.user, key_id=key_id, settings=settings, rows=rows, request=self.digest
        )
        return header.pack(ciphertexts)


@dataclass(frozen=True)
class ShownBallot(_Received):
    key: PublicKey

    @cached_property
    def header(self) -> BlockHeader:
        return BlockHeader.unpack_view(self.content, "the block")[0]

    @cached_property
    def rows(self) -> Array:
        return self.header.read(BlockHeader.unpack_view(self.content, "the block")[1])

    @property
    def count(self) -> int:
        return self.header.rows

    @property
    def kinds(self) -> list[QueryKind]:
        return ["shown-rows"]

    def cost(self, basis: Basis) -> int:
        return self.count

    def check(self, basis: Basis) -> None:
        if basis.voting.score is None:
            raise ForbiddenError(f"{basis.voting.why_no_score}, and votes only on hidden rows")
        require_same_settings("the public key", self.key.settings, basis.consented.settings.digest)

    def vote(self, basis: Basis) -> bytes:
        assert basis.voting.score is not None
        settings, key = basis.consented.settings, self.key
        errors, labels = basis.voting.score(self.rows.astype(float))
        scores = settings.encoding.encode(errors, len(settings.features))
        shape = settings.shape(self.count, self.header.parties)
        return self._pack(key.id, key.settings, self.count, key.encrypt_vote(shape, scores, labels))


class HiddenBallot(_Received):
    @cached_property
    def _parts(self) -> tuple[HiddenHeader, memoryview]:
        return HiddenHeader.unpack_view(self.content, "the request")

    @property
    def header(self) -> HiddenHeader:
        return self._parts[0]

    @property
    def count(self) -> int:
        return self.header.rows

    @property
    def kinds(self) -> list[QueryKind]:
        kinds: list[QueryKind] = ["hidden-rows"]
        if self.header.release == "scores":
            kinds.append("scores")
        return [*kinds, "export"] if self.header.export else kinds

    def shape(self, federation: Federation) -> Shape:
        return federation.shape(self.count, self.header.parties, self.header.release)

    def cost(self, basis: Basis) -> int:
        """Count the rows to charge. A cheating user can aim the sum of a class that nobody is known
        to have at the others' weights, so many such classes make a row count several times."""
        federation = basis.consented
        known = federation.hiding.known if federation.hiding else []
        real = len({*known, *basis.voting.classes}) + _SPARE_CLASSES
        return self.count * max(len(federation.settings.classes) // real, 1)

    def check(self, basis: Basis) -> None:
        """The party holds the request to the revision that it has consented to, and votes only
        with weights for the very model that the request names."""
        federation, revision, voting = basis
        asked, hiding = self.header, federation.hiding
        if hiding is None or asked.release not in ("labels", hiding.release):
            what = "scores" if hiding else "hidden rows"
            raise ForbiddenError(
                f"revision {federation.revision}, which it has taken, has no {what}"
            )
        require_same_settings("the request", asked.settings, federation.settings.digest)
        if revision.hiding is None or asked.population != revision.hiding.digest:
            what = "other noisy sums" if revision.method.noisy else "another shared mapping"
            raise MismatchError(
                f"the request was made for {what} than revision {revision.revision} has, so the "
                "vote would be wrong; the user and this party need the same revision, which "
                "`memfhe publish` hands out and `memfhe join` takes"
            )
        if voting.weights is None:
            raise ForbiddenError(UNTRAINED)
        # A user who could name any number of parties would find the weights' length by trial.
        if could_overflow(voting.weights, min(asked.parties, len(revision.parties))):
            raise ForbiddenError("with so many parties, its weights could overflow the sums")

    def vote(self, basis: Basis) -> bytes:
        from memfhe.crypto.summed.protocol import weigh_rows

        asked, request = self._parts
        assert basis.voting.weights is not None
        ciphertexts = weigh_rows(self.shape(basis.consented), request, basis.voting.weights)
        return self._pack(None, asked.settings, asked.rows, ciphertexts)


Ballot = ShownBallot | HiddenBallot
