"""This is a party's service without HTTP."""

import asyncio
import hashlib
from collections import OrderedDict
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

from starlette.requests import Request
from threadpoolctl import threadpool_limits

from memfhe import errors
from memfhe.crypto.circuits import HIDING_CIRCUIT, circuit_named
from memfhe.crypto.keys import PublicKey
from memfhe.crypto.names import ArgminName
from memfhe.digests import require_same_settings
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.blocks import MOST_BLOCK_BYTES, BlockHeader
from memfhe.protocol.messages.bodies import VoteReceipt
from memfhe.settings.rows import check_rows
from memfhe_party.ballots import UNTRAINED, Ballot, Basis, HiddenBallot, ShownBallot
from memfhe_party.remembering import missing_codes
from memfhe_party.voting import Voter
from memfhe_services.party.allowance import Allowance
from memfhe_services.party.outbound import Link
from memfhe_services.party.usage import EXPORTED, REFUSED, SCORED
from memfhe_services.scaffold.config import PartyConfig
from memfhe_services.scaffold.limits import check_size
from memfhe_services.scaffold.service import MemberService

_KEYS_KEPT = 4  # for each user, so that none can push out another's


class PartyService(MemberService):
    config: PartyConfig

    def __init__(self, kit: Kit, config: PartyConfig) -> None:
        super().__init__(kit, config)
        self.link: Link | None = None  # an outbound party's
        self._voter, self._allowance = Voter(kit, on_model=self._note_model), Allowance(kit)
        self._keys: dict[str, OrderedDict[str, tuple[ArgminName, PublicKey]]] = {}  # by user
        self._open_queries = 0

    async def put_key(self, user: str, key_id: str, circuit: ArgminName, content: bytes) -> None:
        """Keep a public key in memory, in place of this user's least recently used one."""
        key = circuit_named(circuit).read_public_key(content)
        self._check_settings(key)
        if key.id != key_id:
            raise errors.MismatchError(
                "the public key's digest is not the id that it was sent under"
            )
        for gone in self._keys.keys() - self.kit.federation.by_name.keys():
            del self._keys[gone]
        own = self._keys.setdefault(user, OrderedDict())
        own[key_id] = circuit, key
        if len(own) > _KEYS_KEPT:
            own.popitem(last=False)

    async def key(self, user: str, key_id: str) -> tuple[ArgminName, PublicKey]:
        if key_id not in self._keys.get(user, ()):
            raise errors.UnknownKeyError(f"{user} has not sent the public key {key_id}")
        self._keys[user].move_to_end(key_id)
        return self._keys[user][key_id]

    async def vote_on_block(self, user: str, query_id: str, content: bytes) -> VoteReceipt:
        header = BlockHeader.unpack_view(content, "the block")[0]
        circuit, key = await self.key(user, header.key_id)
        self._check_settings(key)
        settings, ballot = self.kit.federation.settings, ShownBallot(query_id, user, content, key)
        check_size(circuit_named(circuit), settings.shape(header.rows, header.parties), self.config)
        check_rows(settings, ballot.rows)
        return await self._cast(ballot, header.deadline_seconds)

    async def vote_on_hidden(self, user: str, query_id: str, content: bytes) -> VoteReceipt:
        ballot = HiddenBallot(query_id, user, content)
        check_size(HIDING_CIRCUIT, ballot.shape(self.kit.federation), self.config)
        return await self._cast(ballot, ballot.header.deadline_seconds)

    def _check_settings(self, key: PublicKey) -> None:
        federation = self.kit.federation
        try:
            require_same_settings("the public key", key.settings, federation.settings.digest)
        except errors.MismatchError as error:
            raise errors.MismatchError(f"{error}; {self._standing()}") from None

    def _standing(self) -> str:
        if offered := self.kit.offered:
            return f"it has yet to consent to revision {offered.revision}"
        return f"it has revision {self.kit.federation.revision} of the federation file"

    async def _cast(self, ballot: Ballot, deadline: float) -> VoteReceipt:
        """Charge for a ballot and vote on it. All rows pass through here, on any circuit."""
        if problem := await self._obstacle():
            raise errors.UnavailableError(problem)
        entry = {"member": ballot.user, "query": ballot.query_id, "rows": ballot.count}
        entry |= {"kinds": ballot.kinds}
        try:
            charged, basis = await asyncio.to_thread(self._spend, ballot)
        except errors.ForbiddenError:
            self.audit(REFUSED, **entry)
            raise
        self.audit(SCORED if charged else "repeated", **entry)
        if charged and "export" in ballot.kinds:
            revision = self.kit.newest.revision
            self.audit(EXPORTED, member=ballot.user, query=ballot.query_id, revision=revision)
        try:
            cast = await self._voter.vote(ballot, deadline, basis)
        except (errors.NotFoundError, errors.UnavailableError) as error:
            if self.kit.newest.cloud.identity_key == self.kit.federation.cloud.identity_key:
                raise
            raise errors.ForbiddenError(
                f"{self._standing()}, which has another cloud ({error})"
            ) from None
        return VoteReceipt(
            query_id=ballot.query_id,
            party=self.kit.name,
            rows=ballot.count,
            model=cast.name,
            missing_codes=missing_codes(self.kit),
            epsilon=cast.epsilon,
            share=cast.share,
        )

    @property
    def epsilon(self) -> float | None:
        with suppress(errors.InputError):  # which `problem` tells of
            return self._voter.basis.voting.spent
        return None

    def _spend(self, ballot: Ballot) -> tuple[bool, Basis]:
        """Charge the user for a ballot, unless the party would refuse it anyway. Return whether it
        was charged, and what it was checked against."""
        basis = self._loaded()
        try:
            ballot.check(basis)
        except (errors.ForbiddenError, errors.MismatchError) as error:
            other_sums = self.kit.method.noisy and isinstance(error, errors.MismatchError)
            if self.kit.offered is None or other_sums:  # which consent would not mend
                raise
            raise errors.ForbiddenError(f"{self._standing()} ({error})") from None
        digest = hashlib.sha256(f"{ballot.user} {ballot.query_id} {ballot.digest}".encode())
        request = self.kit.tag("request", digest.digest())
        return self._allowance.spend(ballot.user, ballot.cost(basis), request, ballot.kinds), basis

    def _note_model(self, name: str) -> None:
        self.audit("model", model=name)

    @contextmanager
    def admit(self, request: Request) -> Iterator[None]:
        asks = request.scope["path"].startswith("/v1/queries/")
        if asks and self._open_queries >= self.config.max_open_queries:
            raise errors.BusyError(
                f"it is answering {self._open_queries} queries, which is the limit"
            )
        self._open_queries += asks
        try:
            yield
        finally:
            self._open_queries -= asks

    def body_limit(self, request: Request) -> int:
        return MOST_BLOCK_BYTES + (1 << 20)

    async def problem(self) -> str | None:
        try:
            await asyncio.to_thread(self._loaded)
        except errors.UnavailableError as error:
            return str(error)
        return await self._obstacle() or await asyncio.to_thread(self._allowance.problem)

    async def refuses(self) -> list[str]:
        kinds: set[str] = set()
        with suppress(errors.InputError):  # which `problem` tells of
            kinds.update(self.kit.policy.refuses)
            if await asyncio.to_thread(lambda: self._voter.basis.voting.score) is None:
                kinds.add("shown-rows")
        return sorted(kinds)

    async def advice(self) -> str | None:
        with suppress(errors.InputError):  # which `problem` tells of
            basis = await asyncio.to_thread(lambda: self._voter.basis)
            if basis.revision.hiding and basis.voting.weights is None:
                return UNTRAINED
        return None

    def _loaded(self) -> Basis:
        """Read the model and the policy, or say why the party can answer nobody."""
        try:
            basis, _ = self._voter.basis, self.kit.policy
        except errors.InputError as error:
            problem = str(error).replace(str(self.kit.policy_file), "its policy file")
            problem = problem.replace(str(file := self.kit.model_file), f"its {file.stem} file")
            raise errors.UnavailableError(problem) from None
        return basis

    async def _obstacle(self) -> str | None:
        return await super().problem() or (self.link.problem if self.link else None)

    async def drain(self) -> None:
        if self.link:
            await self.link.drain()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self.problem()  # loads the model
        with threadpool_limits(1, "blas"):  # queries run side by side, each on one thread
            yield
        await self._voter.aclose()
        self._allowance.close()
