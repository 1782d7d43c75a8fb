"""A party pools contributions, as their helper or as their host.

Either step holds the kit's lock, refuses what it must before any noise is drawn, and stores the ids
in one file with the result before anything can be sent.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

from memfhe.contributing.helping import as_helper
from memfhe.contributing.hosting import as_host
from memfhe.contributing.inbox import Desk
from memfhe.contributing.run import Pooling, Run, itemised
from memfhe.errors import InputError
from memfhe.protocol.members.kit import Kit
from memfhe.remedies import option


def pool(
    kit: Kit,
    paths: Sequence[Path],
    output: Path | None,
    *,
    strict: bool,
    dry_run: bool,
    tell: Callable[..., None],
) -> Pooling:
    """Take the step that the files ask of this party. Without files, a host writes the requests
    of its pools again."""
    with kit.training():
        desk = Desk(kit)
        run = Run(desk, inbox := desk.read(paths), strict, dry_run, tell)
        if paths and not (inbox.contributions or inbox.totals):
            raise InputError(
                itemised("there is no contribution to pool", inbox.faults + inbox.notes)
            )
        helps = any(arrival.task == "helper" for arrival in inbox.contributions)
        if helps and (output or not inbox.totals):
            return as_helper(run, output)
        if output:
            tell(f"{option('output')} changes nothing at the host, whose files go in its kit")
        return as_host(run)
