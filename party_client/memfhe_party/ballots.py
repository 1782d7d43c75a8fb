"""What a user asks a party to vote on, with the rows shown or hidden, and the vote for each."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

from memfhe.arrays import Array, Integers
from memfhe.crypto.keys import PublicKey
from memfhe.crypto.votes import Shape
from memfhe.digests import require_same_settings
from memfhe.errors import ForbiddenError, MismatchError
from memfhe.methods.autoencoders.scoring import clear_votes
from memfhe.methods.autoencoders.stored import StoredModel
from memfhe.methods.linear.sums import could_overflow
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.policy import QueryKind
from memfhe.protocol.messages.blocks import HiddenHeader
from memfhe.protocol.messages.bodies import VoteHeader
from memfhe_party.private_model import PrivateModel

Model = StoredModel | PrivateModel

UNTRAINED = "it has yet to run `memfhe train` again, for hidden rows"

_SPARE_CLASSES = 4


@dataclass(frozen=True)
class ShownBallot:
    query_id: str
    user: str
    key: PublicKey
    rows: Array = field(repr=False)  # coded, as `read_rows` gives them
    parties: int = 1

    @property
    def count(self) -> int:
        return len(self.rows)

    @property
    def kinds(self) -> list[QueryKind]:
        return ["shown-rows"]

    @property
    def digest(self) -> bytes:
        return hashlib.sha256(str(self.rows.dtype).encode() + self.rows.tobytes()).digest()

    def cost(self, federation: Federation, model: Model) -> int:
        return self.count

    def check(self, federation: Federation, model: Model) -> None:
        if reason := why_only_hidden(model):
            raise ForbiddenError(f"{reason}, and votes only on hidden rows")
        require_same_settings("the public key", self.key.settings, federation.settings.digest)

    def vote(self, federation: Federation, model: Model) -> bytes:
        assert isinstance(model, StoredModel)
        settings, key = federation.settings, self.key
        scores, labels = clear_votes(settings, model, self.rows.astype(float))
        header = VoteHeader(user=self.user, key_id=key.id, settings=key.settings, rows=self.count)
        shape = settings.shape(self.count, self.parties)
        return header.pack(key.encrypt_vote(shape, scores, labels))


@dataclass(frozen=True)
class HiddenBallot:
    query_id: str
    user: str
    content: bytes = field(repr=False)  # all that the user sent

    @cached_property
    def header(self) -> HiddenHeader:
        return HiddenHeader.unpack_view(self.content, "the request")[0]

    @property
    def count(self) -> int:
        return self.header.rows

    @property
    def kinds(self) -> list[QueryKind]:
        return ["hidden-rows", "scores"] if self.header.release == "scores" else ["hidden-rows"]

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(self.content).digest()

    def shape(self, federation: Federation) -> Shape:
        return federation.shape(self.count, self.header.parties, self.header.release)

    def cost(self, federation: Federation, model: Model) -> int:
        """In rows of quota. A cheating user can aim the sum of a class that nobody is known to
        have at the other classes' weights, so many such classes make a row count several times."""
        known = federation.hiding.known if federation.hiding else []
        real = len({*known, *model.classes_.tolist()}) + _SPARE_CLASSES
        return self.count * max(len(federation.settings.classes) // real, 1)

    def check(self, federation: Federation, model: Model) -> None:
        """The party holds the request to the revision that it has consented to, and votes only
        with weights for the very model that the request names."""
        asked, hiding = self.header, federation.hiding
        if hiding is None or asked.release not in ("labels", hiding.release):
            what = "scores" if hiding else "hidden rows"
            raise ForbiddenError(
                f"revision {federation.revision}, which it has taken, has no {what}"
            )
        require_same_settings("the request", asked.settings, federation.settings.digest)
        basis = model.federation if isinstance(model, PrivateModel) else federation
        if basis.hiding is None or asked.population != basis.hiding.digest:
            what = "other noisy sums" if basis.private else "another shared mapping"
            raise MismatchError(
                f"the request was made for {what} than revision {basis.revision} has, so the vote "
                "would be wrong; the user and this party need the same revision, which `memfhe "
                "publish` hands out and `memfhe join` takes, and the same version of memfhe"
            )
        if (weights := weights_for(federation, model)) is None:
            raise ForbiddenError(UNTRAINED)
        # A user who could name any number of parties would find the weights' length by trial.
        if could_overflow(weights, min(asked.parties, len(basis.parties))):
            raise ForbiddenError("with so many parties, its weights could overflow the sums")

    def vote(self, federation: Federation, model: Model) -> bytes:
        from memfhe.crypto.summed.protocol import weigh_rows

        asked, request = HiddenHeader.unpack_view(self.content, "the request")
        weights = weights_for(federation, model)
        assert weights is not None
        header = VoteHeader(
            user=self.user,
            key_id=asked.key_id,
            settings=asked.settings,
            rows=asked.rows,
            request=self.digest.hex(),
        )
        return header.pack(weigh_rows(self.shape(federation), request, weights))


Ballot = ShownBallot | HiddenBallot


def why_only_hidden(model: Model) -> str | None:
    if isinstance(model, PrivateModel):
        return "it is a private party"
    return "it has trained no autoencoders" if model.header.only_weights else None


def weights_for(federation: Federation, model: Model) -> Integers | None:
    """A model's weights, if they fit the federation's present encoder."""
    hiding, weights = federation.hiding, model.weights
    if not (hiding and weights and weights.feature_map == hiding.feature_map.digest):
        return None
    fits = weights.values.shape[1:] == (hiding.feature_map.width,)
    return weights.for_classes(len(federation.settings.classes)) if fits else None
