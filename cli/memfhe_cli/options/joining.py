"""Getting a federation file for a kit: from a path, or from the cloud."""

from __future__ import annotations

from contextlib import aclosing
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.errors import InputError, MemfheError, NotFoundError, UnavailableError

if TYPE_CHECKING:
    from memfhe.protocol.members.federation import Federation
    from memfhe.protocol.members.kit import Kit


def read_federation(path: Path, fingerprint: str | None) -> Federation:
    from memfhe.protocol.members.federation import Federation

    return with_fingerprint(Federation.load(path), fingerprint, path)


def fetch_newest(kit: Kit) -> Federation:
    """The newest revision that is to be had. The kit takes it if it needs no consent."""
    import asyncio

    from memfhe.protocol.transport.peers import Peers

    async def fetch() -> None:
        async with aclosing(Peers(kit)) as peers:
            await peers.follower.fetch()

    try:
        asyncio.run(fetch())
    except NotFoundError:
        raise MemfheError("the cloud is too old to pass on revisions; `join` the file") from None
    except UnavailableError:
        if kit.offered is None:
            raise
    return kit.newest


def with_fingerprint(federation: Federation, fingerprint: str | None, source: object) -> Federation:
    """The revision in the very form that has this fingerprint, once its signature is checked."""
    from memfhe.protocol.members.signing import check_signature, is_signed, twin

    check_signature(federation)
    for form in (federation, twin(federation)) if is_signed(federation) else (federation,):
        if fingerprint in (None, form.fingerprint):
            return form
    raise InputError(f"{source} has the fingerprint {federation.fingerprint}")
