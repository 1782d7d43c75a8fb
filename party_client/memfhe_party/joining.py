"""The one way for a kit to take a federation file, which `memfhe join` and Python both take."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from memfhe.errors import InputError
from memfhe.founding.networks import network_for, put_network
from memfhe.protocol.members.describing import in_words, terms_of
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.signing import fingerprint_of, is_signed, with_fingerprint
from memfhe.remedies import option, worded
from memfhe_party.notes import warn


@dataclass(frozen=True)
class Joined:
    """This is the revision that a kit has taken, or in a dry run would take.

    Attributes
    ----------
    revision : int
    fingerprint : str
    changes : tuple of str
        What it changes from the kit's last revision. For a kit's first, they are all its members
        and its terms.
    """

    revision: int
    fingerprint: str
    changes: tuple[str, ...] = ()


def join_federation(
    kit: str | PathLike[str],
    file: str | PathLike[str] | None = None,
    *,
    fingerprint: str | None = None,
    dry_run: bool = False,
    encoder: str | PathLike[str] | None = None,
) -> Joined:
    """Have a member's kit take a federation file, as `memfhe join` does.

    For a party, that is its consent. Changes that weaken a party's protection are logged as
    warnings.

    Parameters
    ----------
    kit : path
    file : path, optional
        The organiser's file. The default is the cloud's newest revision. If that needs the party's
        consent, it is taken only with its `fingerprint`, and otherwise raises `InputError`.
    fingerprint : str, optional
        The one that the file must have, as the organiser told you by another channel. A kit's
        first file needs it.
    dry_run : bool
        Only check the `file`, and return its changes.
    encoder : path, optional
        The federation's network, as a file or a folder, for the kit to keep. Given alone, it is
        kept and nothing is fetched.
    """
    member, changes = Kit(kit), list[str]()

    def show(old: Federation | None, new: Federation) -> None:
        if old is None:
            for m in new.members:
                changes.append(f"The {m.role} {m.name} has the fingerprint {fingerprint_of(m)}.")
            changes.extend(terms_of(new))
            return
        found = member.changes_to(new, old)
        changes.extend(map(in_words, found))
        warn(*(f"revision {new.revision} {in_words(c)}" for c in found if c.weakens))

    taken = join_kit(
        member,
        None if file is None else Path(file),
        fingerprint=fingerprint,
        dry_run=dry_run,
        encoder=encoder,
        show=show,
        tell=warn,
        command="join_federation({})",
    )
    taken = taken or member.federation
    return Joined(taken.revision, taken.fingerprint, tuple(changes))


def join_kit(
    kit: Kit,
    file: Path | None,
    *,
    fingerprint: str | None,
    dry_run: bool,
    encoder: str | PathLike[str] | None,
    show: Callable[[Federation | None, Federation], None],
    tell: Callable[..., None],
    command: str,
) -> Federation | None:
    """Return the revision that the kit takes, or None if it was only given its encoder.

    `show` gets the kit's revision and the checked new one, before any consent is given or asked
    for. `command` is how the front end spells this step, with {} for its options.
    """
    if dry_run and not file:
        raise InputError(f"{option('dry_run')} goes with a federation file")
    old = kit.federation if kit.has_federation else None
    if file:
        if not (old or fingerprint or dry_run):
            raise InputError(f"a kit's first `join` {needs_fingerprint()}")
        new = with_fingerprint(Federation.load(file), fingerprint, file)
    elif old is None:
        raise InputError(
            f"a kit's first `join` needs the federation file, and its {option('fingerprint')}"
        )
    elif encoder and not fingerprint:
        pin = old.settings.encoder
        tell(*put_network(pin, network_for(encoder, pin), kit.path))
        return None
    else:
        new = _fetch(kit)
        with_fingerprint(new, fingerprint, f"revision {new.revision}")
    kit.require_listing(new)
    kit.check_may_take(new)
    show(old, new)
    if not is_signed(new) and not fingerprint:
        tell("this file is not signed: compare its fingerprint with the organiser's")
    if not (file or fingerprint) and kit.offered:
        consent = command.format(worded({"kit": str(kit.path), "fingerprint": new.fingerprint}))
        raise InputError(
            f"revision {new.revision} waits for your consent; to give it, run `{consent}`"
        )
    network = network_for(encoder, new.settings.encoder)
    if not dry_run:
        kit.join(new)
        if kit.role != "cloud":
            tell(*put_network(new.settings.encoder, network, kit.path))
    return new


def needs_fingerprint() -> str:
    """Return the end of a message that refuses a first federation file."""
    return (
        f"needs {option('fingerprint')}, or whoever changed the file on its way would become the "
        "organiser. Have the organiser tell you the one that `init` printed, by another channel "
        "such as a call"
    )


def _fetch(kit: Kit) -> Federation:
    """Fetch the newest revision, in another thread if an event loop runs, as in a notebook."""
    from memfhe.protocol.transport.peers import fetch_newest  # which loads aiohttp

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(copy_context().run, fetch_newest, kit).result()
    return fetch_newest(kit)
