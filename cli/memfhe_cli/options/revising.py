"""The organiser's commands all say what has changed, and publish it."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from memfhe.errors import MemfheError
from memfhe_cli.options.common import FOLDER
from memfhe_cli.options.declaring import switch
from memfhe_cli.output import note, say

if TYPE_CHECKING:
    from memfhe.protocol.members.federation import Member
    from memfhe.protocol.members.organiser import Organiser


REVISING = (FOLDER, switch("--offline", "do not publish to the cloud"))


@contextmanager
def revising(arguments: Namespace) -> Iterator[Organiser]:
    """Give the block the organiser, and then describe and publish the revision that it made."""
    from memfhe.protocol.members.organiser import Organiser
    from memfhe_cli.output.revision import describe_changes, describe_revision

    organiser = Organiser(arguments.folder)
    old = organiser.federation
    yield organiser
    say(*describe_changes(old, organiser.federation), describe_revision(organiser))
    if arguments.offline:
        return
    try:
        publish(organiser, old.cloud)  # a cloud that is being replaced is where members still look
    except MemfheError as error:
        note(f"not published: {error}", _what_next(organiser, old.cloud))


def publish(organiser: Organiser, cloud: Member) -> None:
    import asyncio

    from memfhe.protocol.transport import revisions

    asyncio.run(revisions.publish(organiser, cloud))
    print(f"Published to {cloud.name}, where members fetch it by themselves.")


def _what_next(organiser: Organiser, cloud: Member) -> str:
    if cloud.identity_key != organiser.federation.cloud.identity_key:
        return "hand the file to every member, for `memfhe join`"
    later = f"run `memfhe publish {organiser.folder}` later"
    if any(kit.role == "cloud" for kit in organiser.local_kits()):
        return f"a cloud that runs from {organiser.folder / cloud.name} has it; if not, {later}"
    return f"{later}, or hand the file to the members, for `memfhe join`"
