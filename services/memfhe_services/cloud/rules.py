"""These checks say what the cloud accepts. Each raises an error that names the cause."""

from collections.abc import Sequence

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.interface import Argmin
from memfhe.crypto.votes import Shape
from memfhe.digests import require_same_settings
from memfhe.errors import ForbiddenError, InputError, MismatchError
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.messages.bodies import OpenQuery, VoteHeader, unpack_classes
from memfhe.settings.record import Settings
from memfhe_services.cloud.store.queries import StoredQuery
from memfhe_services.scaffold.config import CloudConfig
from memfhe_services.scaffold.limits import check_size


def check_key(circuit: Argmin, content: bytes, key_id: str, settings: Settings) -> None:
    key = circuit.read_evaluation_key(content).public
    require_same_settings("the evaluation key", key.settings, settings.digest)
    if key.id != key_id:
        raise MismatchError("the evaluation key's digest is not the id that it was sent under")


def shape_of(terms: OpenQuery, settings: Settings) -> Shape:
    return terms.shape(settings.encoding.bits, len(settings.classes))


def check_terms(terms: OpenQuery, federation: Federation, config: CloudConfig) -> None:
    """Check a query's terms. A name that the cloud does not know may be of another revision.

    That party cannot vote, so it ends as a missing party and does not count towards the quorum.
    """
    require_same_settings("the query", terms.settings, federation.settings.digest)
    circuit = circuit_named(terms.circuit)
    if circuit.hides_rows and federation.hiding is None:
        raise ForbiddenError("the federation does not hide rows")
    if terms.width != (width := federation.shape(1, 1).width):
        raise MismatchError(f"the feature map gives {width} features, not {terms.width}")
    most = federation.release if circuit.hides_rows else "labels"
    if terms.release not in ("labels", most):
        raise ForbiddenError("scores are released only for hidden rows, and if the federation does")
    if (terms.key_id is None) != (terms.release == "scores"):
        raise InputError("a query for labels names an evaluation key, and one for scores none")
    check_size(circuit, shape_of(terms, federation.settings), config)
    other_roles = federation.by_name.keys() - federation.parties.keys()
    if named := other_roles.intersection(terms.parties):
        raise InputError(f"the federation has no party {min(named)!r}")
    if len(set(terms.parties)) < len(terms.parties):
        raise InputError("a party is listed twice")
    if terms.quorum < federation.quorum:
        raise ForbiddenError(f"the federation's least quorum is {federation.quorum}")
    if terms.quorum > len(terms.parties):
        raise InputError("the quorum is more than the number of parties asked")


def check_consent(party: str, least_quorum: int, needed: Sequence[str], query: StoredQuery) -> None:
    if least_quorum > (asked := len(query.terms.parties)):
        raise ForbiddenError(
            f"{party} has agreed to a quorum of {least_quorum}, and only {asked} parties are asked"
        )
    if absent := [name for name in needed if name not in query.terms.parties]:
        raise ForbiddenError(f"{party} votes only beside {absent[0]!r:.70}, which is not asked")


def read_vote(content: bytes, party: str, classes: str, query: StoredQuery) -> list[bytes]:
    if party not in query.terms.parties:
        raise ForbiddenError(f"{party} was not asked to vote on this query")
    header, payload = VoteHeader.unpack(content, "the vote")
    if header.user != query.owner:
        raise ForbiddenError(f"the query does not belong to {header.user}, who asked for the vote")
    require_same_settings("the vote", header.settings, query.terms.settings)
    circuit = circuit_named(query.terms.circuit)
    if header.key_id != (None if circuit.hides_rows else query.terms.key_id):
        raise MismatchError("the vote is under another key than the query's")
    # Or a user could single out one party's vote, by sending the others rows of its choosing.
    if header.request != query.terms.request:
        raise MismatchError("the vote is on other bytes than the query was opened for")
    if header.rows != query.terms.rows:
        raise MismatchError(f"the vote has {header.rows} rows, and the query {query.terms.rows}")
    if not (held := unpack_classes(classes)):
        raise InputError("a vote must say which classes its party has")
    if max(held) >= query.shape.classes:
        raise MismatchError(f"the vote names a class beyond the federation's {query.shape.classes}")
    return circuit.split_vote(query.shape, payload)
