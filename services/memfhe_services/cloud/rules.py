"""What the cloud accepts. Each check raises an error that names the cause."""

from memfhe.crypto.keys import EvaluationKey
from memfhe.crypto.lwe import Ciphertexts
from memfhe.digests import require_same_settings
from memfhe.errors import ForbiddenError, InputError, MismatchError, TooLargeError
from memfhe.protocol.federation import Federation
from memfhe.protocol.messages import OpenQuery, VoteHeader, read_ciphertexts
from memfhe.protocol.settings import Settings
from memfhe_services.cloud.store import Query


def check_key(content: bytes, key_id: str, settings: Settings) -> None:
    key = EvaluationKey.from_bytes(content).public
    require_same_settings("the evaluation key", key.settings, settings.digest)
    if key.id != key_id:
        raise MismatchError("the evaluation key's digest is not the id that it was sent under")


def check_terms(terms: OpenQuery, federation: Federation, max_rows: int) -> None:
    require_same_settings("the query", terms.settings, federation.settings.digest)
    if terms.rows > max_rows:
        raise TooLargeError(f"a query may have {max_rows} rows at most")
    if unknown := [name for name in terms.parties if name not in federation.parties]:
        raise InputError(f"the federation has no party {unknown[0]!r}")
    if len(set(terms.parties)) < len(terms.parties):
        raise InputError("a party is listed twice")
    if terms.quorum < federation.quorum:
        raise ForbiddenError(f"the federation's least quorum is {federation.quorum}")
    if terms.quorum > len(terms.parties):
        raise InputError("the quorum is more than the number of parties asked")


def read_vote(content: bytes, party: str, query: Query, settings: Settings) -> Ciphertexts:
    if party not in query.terms.parties:
        raise ForbiddenError(f"{party} was not asked to vote on this query")
    header, payload = VoteHeader.unpack(content, "the vote")
    if header.user != query.owner:
        raise ForbiddenError(f"the query does not belong to {header.user}, who asked for the vote")
    require_same_settings("the vote", header.settings, query.terms.settings)
    if header.key_id != query.terms.key_id:
        raise MismatchError("the vote is under another key than the query's")
    if header.rows != query.terms.rows:
        raise MismatchError(f"the vote has {header.rows} rows, and the query {query.terms.rows}")
    return read_ciphertexts(payload, header.rows, settings.layout.digits, "the vote")
