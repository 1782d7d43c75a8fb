"""Turn rows, as they came from a user, into an encrypted vote at the cloud."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, NamedTuple

from memfhe.errors import AlreadyVotedError, AuthenticationError, ForbiddenError, UnavailableError
from memfhe.files import Watched
from memfhe.methods.steps import Model, Voting
from memfhe.protocol.members.kit import Kit, check_protection
from memfhe.protocol.messages.bodies import VoteReceipt, pack_classes, transfer_seconds
from memfhe.protocol.transport.peers import Peers
from memfhe_party.ballots import Ballot, Basis, HiddenBallot

if TYPE_CHECKING:
    from httpx import AsyncBaseTransport

_FEW_ROWS = 256
_FEW_BYTES = 1 << 16  # of hidden rows, which are then one polynomial
_QUERIES_REMEMBERED = 4096


class Cast(NamedTuple):
    """A receipt says this of the model whose vote the cloud holds."""

    name: str
    share: float | None  # this and the next are a private party's
    epsilon: float | None


class Voter:
    def __init__(
        self,
        kit: Kit,
        transport: "AsyncBaseTransport | None" = None,
        on_model: Callable[[str], None] = lambda _: None,
    ) -> None:
        """`on_model` is told the name of each model that takes another's place."""
        self._kit, self._peers, self._on_model = kit, Peers(kit, transport), on_model
        self._file: tuple[str, Watched[Model]] | None = None  # with the settings digest
        self._last: tuple[Model, Basis] | None = None
        self._voted_with: OrderedDict[str, Cast] = OrderedDict()  # recent queries' first models
        # Blocks are scored one after another, so the oldest is ready first and memory is bounded.
        # A few rows do not queue behind them.
        self._blocks = ThreadPoolExecutor(1)

    @property
    def basis(self) -> Basis:
        """The next vote is made from this, as the kit is now.

        Noisy sums need no consent, since a party's guarantee holds whatever they are. So it votes
        with those of the newest revision, which users have, even if that awaits its consent.
        """
        consented = self._kit.federation  # read once, since a revision may come at any time
        check_protection(consented.kind, self._kit.least_kind)
        method = consented.method
        revision = self._kit.newest if method.noisy else consented
        file = self._file
        if file is None or file[0] != method.settings.digest:  # no model outlives its settings
            watched = Watched(
                self._kit.model_file, method.load, method.no_model, strict=method.noisy
            )
            file = self._file = method.settings.digest, watched
        model, last = file[1].get(), self._last
        if last and last[0] is model and last[1].revision is revision:
            return last[1]._replace(consented=consented)
        basis = Basis(consented, revision, revision.method.vote(model, self._kit.name))
        self._last = model, basis
        if last is None or last[1].voting.digest != basis.voting.digest:
            self._on_model(self._kit.tag("model", basis.voting.digest))
        return basis

    async def vote(self, ballot: Ballot, timeout: float, checked: Basis | None = None) -> Cast:
        """Vote on a ballot. One that has just been `checked`, and takes only a moment, is voted on
        here and now. Others wait for a thread, and get the model that the kit has by then."""
        deadline = time.monotonic() + timeout
        if checked and isinstance(ballot, HiddenBallot) and len(ballot.content) < _FEW_BYTES:
            vote, voting = ballot.vote(checked), checked.voting
        else:
            vote, voting = await asyncio.get_running_loop().run_in_executor(
                self._blocks if ballot.count > _FEW_ROWS else None, self._encrypt, ballot, deadline
            )
        classes, name = pack_classes(voting.classes), self._kit.tag("model", voting.digest)
        cast = Cast(name, voting.share, voting.spent)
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

    def _encrypt(self, ballot: Ballot, deadline: float) -> tuple[bytes, Voting]:
        """Return the vote, and just what it was made with."""
        if time.monotonic() > deadline:
            raise UnavailableError("it was busy with other rows until the deadline")
        ballot.check(basis := self.basis)
        return ballot.vote(basis), basis.voting
