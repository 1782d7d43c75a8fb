"""Read the cloud's last word on a query, for who was counted and what the labels are."""

import base64
from collections.abc import Callable, Mapping
from typing import TypeVar

from memfhe.errors import InputError, MemfheError, QuorumError
from memfhe.formats import printable
from memfhe.protocol.messages.bodies import QueryStatus, VoteReceipt, unpack_classes
from memfhe.remedies import option
from memfhe_user.query_setup import QuerySetup
from memfhe_user.retries import QueryFailed, Undecryptable

T = TypeVar("T")

_REPLACE_KEY = (
    ". Run `memfhe keygen --replace` before you ask again, or the cloud may learn about your key"
)
_LEAST_SHARE, _MOST_SHARE = 0.05, 50  # beyond which rounding, or the greatest offset, would decide
_MOST_OF_A_PART = 1.1  # that some of the parties can have, with the noise, if the file counts all


def missing_parties(
    status: QueryStatus, setup: QuerySetup, failures: Mapping[str, MemfheError]
) -> dict[str, str]:
    """Say why each missing party is missing, or raise if there is no result."""
    missing = {
        name: str(failures.get(name, f"{name}'s vote did not reach the cloud in time"))
        for name in setup.parties
        if name not in status.counted
    }
    if status.state == "no-quorum":
        count = f"only {len(status.counted)} of the {setup.quorum} parties needed voted"
        if len(status.counted) >= setup.quorum:
            count = (
                "a party insists on all, or has yet to consent to the lower quorum; too few voted"
            )
        raise QuorumError(f"{count}: {'; '.join(missing.values())}", missing)
    if status.state != "done":
        reason = printable(status.reason or "its audit log says why")
        raise QueryFailed(f"the cloud could not finish query {status.id}: {reason}")
    return missing


def voters_share(
    status: QueryStatus, setup: QuerySetup, receipts: Mapping[str, VoteReceipt]
) -> float:
    """Return the voters' share of the patients that the federation file counts, where the labels
    depend on it, and otherwise 1.

    All sums grow with that share. So must the offsets for a threshold on labels, and so must a
    favour once a party is left out, or it would outweigh the smaller sums.
    """
    federation = setup.federation
    partial = len(status.counted) < len(federation.parties)
    needed = setup.release == "labels" if setup.decision else partial and setup.options.favour
    if not needed:
        return 1
    total_known = federation.hiding and federation.hiding.has_total
    if not total_known:  # so the parties tell no share, and count alike
        return min(len(status.counted) / len(federation.parties), 1) if setup.decision else 1
    share = 0.0
    for name in status.counted:
        if name not in receipts or (own := receipts[name].share) is None:
            raise QueryFailed(f"{name} voted, but no receipt told its share of the patients")
        share += own
    if not _LEAST_SHARE <= share <= (_MOST_SHARE if setup.decision else _MOST_OF_A_PART):
        what = "labels at a probability" if setup.decision else f"a {option('favour')}"
        raise InputError(
            f"the parties that voted have {share:.0%} of the patients that the federation file "
            f"counts, so {what} would be wrong; ask all the parties, or have the organiser give "
            "their summaries to `memfhe revise hide-rows`"
        )
    return share


def opened(status: QueryStatus, setup: QuerySetup, read: Callable[[bytes], T]) -> T:
    """Return what `read` makes of the cloud's ciphertexts."""
    try:
        return read(base64.b64decode(status.result or "", validate=True))
    except ValueError as error:
        advice = _REPLACE_KEY if setup.key_circuit else ""
        raise Undecryptable(f"the cloud's result is unusable: {error}{advice}") from None


def held_classes(status: QueryStatus, setup: QuerySetup) -> list[int]:
    """Return the classes that any counted party has."""
    held = sorted(unpack_classes(status.classes) & set(range(setup.shape(1).classes)))
    if not held:
        raise MemfheError("the cloud does not say which classes were voted for")
    return held


def unavailable_classes(held: list[int], setup: QuerySetup) -> list[str]:
    """Name the classes that no counted party has."""
    settings = setup.federation.settings
    return [c for i, c in enumerate(settings.classes) if i not in held and c != settings.unsure]
