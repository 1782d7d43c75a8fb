"""From rows, as they came from a user, to an encrypted vote at the cloud."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import httpx

from memfhe.errors import AlreadyVotedError, AuthenticationError, ForbiddenError, UnavailableError
from memfhe.files import Watched
from memfhe.methods.autoencoders.scoring import load_trained
from memfhe.methods.autoencoders.stored import StoredModel
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.bodies import VoteReceipt, pack_classes, transfer_seconds
from memfhe.protocol.transport.peers import Peers
from memfhe.settings.record import Settings
from memfhe_party.ballots import Ballot, Model
from memfhe_party.private_model import NO_MODEL, PrivateModel

_FEW_ROWS = 256
_QUERIES_REMEMBERED = 4096


class Cast(NamedTuple):
    """What a receipt says of the model whose vote the cloud holds."""

    name: str
    share: float | None  # a private party's


class Voter:
    def __init__(
        self,
        kit: Kit,
        transport: httpx.AsyncBaseTransport | None = None,
        on_model: Callable[[str], None] = lambda _: None,
    ) -> None:
        """`on_model` is told the name of each model that takes another's place."""
        self._kit, self._peers, self._on_model = kit, Peers(kit, transport), on_model
        self._file: tuple[str, Watched[StoredModel]] | None = None  # with the settings digest
        self._private: PrivateModel | None = None
        self._loaded = b""  # the digest of the latest model
        self._voted_with: OrderedDict[str, Cast] = OrderedDict()  # recent queries' first models
        # Blocks are scored one after another, so the oldest is ready first and memory is bounded.
        # A few rows do not queue behind them.
        self._blocks = ThreadPoolExecutor(1)

    @property
    def model(self) -> Model:
        """The kit's model as it is now."""
        return self._model_for(self._kit.federation)

    @property
    def voting_model(self) -> Model:
        """The next vote comes from this model."""
        return self._voting_model_under(self._kit.federation)

    async def vote(self, ballot: Ballot, timeout: float) -> Cast:
        deadline = time.monotonic() + timeout
        vote, model = await asyncio.get_running_loop().run_in_executor(
            self._blocks if ballot.count > _FEW_ROWS else None, self._encrypt, ballot, deadline
        )
        classes, name = pack_classes(model.classes_), self._kit.tag("model", model.digest)
        cast = Cast(name, model.share if isinstance(model, PrivateModel) else None)
        first = self._voted_with.setdefault(ballot.query_id, cast)
        if len(self._voted_with) > _QUERIES_REMEMBERED:
            self._voted_with.popitem(last=False)
        left = max(deadline - time.monotonic(), 0)
        try:
            await self._peers.call(
                self._kit.federation.cloud,
                f"PUT /v1/queries/{ballot.query_id}/vote?classes={classes}",
                VoteReceipt,
                vote,
                timeout=left + transfer_seconds(len(vote)),
                patience=left,
            )
        except AlreadyVotedError:
            return first  # the user asked again after a lost receipt, and that vote stands
        except AuthenticationError as error:
            raise ForbiddenError(f"the cloud does not accept this party ({error})") from None
        return cast

    async def aclose(self) -> None:
        self._blocks.shutdown(wait=False, cancel_futures=True)
        await self._peers.aclose()

    def _encrypt(self, ballot: Ballot, deadline: float) -> tuple[bytes, Model]:
        """The vote, and the very model that made it."""
        if time.monotonic() > deadline:
            raise UnavailableError("it was busy with other rows until the deadline")
        model = self._voting_model_under(federation := self._kit.federation)
        ballot.check(federation, model)
        return ballot.vote(federation, model), model

    def _voting_model_under(self, consented: Federation) -> Model:
        """A private party votes with the noisy sums of the newest revision, which users have, even
        if that awaits its consent. Sums need none, since its guarantee holds whatever they are.
        The members, the quorum and the release stay those that it has consented to."""
        return self._model_for(self._kit.newest if self._kit.is_private else consented)

    def _model_for(self, federation: Federation) -> Model:
        kit = self._kit
        model = (
            self._private_model(federation) if kit.is_private else self._stored(federation.settings)
        )
        if model.digest != self._loaded:
            self._loaded = model.digest
            self._on_model(kit.tag("model", model.digest))
        return model

    def _stored(self, settings: Settings) -> StoredModel:
        """When the settings change the file is read anew, so no model outlives its settings."""
        file = self._file
        if file is None or file[0] != settings.digest:
            load = partial(load_trained, settings)
            file = self._file = settings.digest, Watched(self._kit.model_file, load, NO_MODEL)
        return file[1].get()

    def _private_model(self, federation: Federation) -> PrivateModel:
        model, budget = self._private, self._kit.budget
        if model is None or model.federation is not federation or model.budget is not budget:
            model = self._private = PrivateModel.of(federation, budget)
        return model
