"""Find out whether a federation still waits for contributors, without asking about any row."""

from contextlib import aclosing

from memfhe.protocol.members.kit import Kit


def require_answers(kit: Kit) -> None:
    """Refuse as a strict query would. Nobody is called unless the kit's federation file waits."""
    if not kit.federation.method.waiting:
        return
    from anyio.from_thread import start_blocking_portal

    from memfhe_user.connection import Connection

    async def ask() -> None:
        async with aclosing(Connection(kit.path)) as connection:
            await connection.require_answers()

    with start_blocking_portal() as portal:  # since the caller's thread may run an event loop
        portal.call(ask)
