"""The files that a party is given to pool. Each is checked alone, and only its terms are kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from memfhe.arrays import Words
from memfhe.contributing.envelopes import Addressed, Contribution, Task, Total, Trustee
from memfhe.contributing.sending import private_method
from memfhe.errors import InputError, MismatchError
from memfhe.formats import format_of
from memfhe.methods.contributors import Listed
from memfhe.methods.parts import SEED_BYTES, WORD, expand
from memfhe.methods.private.hosted import layout_of
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.transport.sealing import opener_of


@dataclass(frozen=True)
class Arrival:
    path: Path
    listed: Listed
    task: Task  # this party's
    other: str  # the party that has the other one

    def __str__(self) -> str:
        return f"{self.path}, from {self.listed.name!r},"


@dataclass
class Inbox:
    contributions: list[Arrival] = field(default_factory=list)
    totals: dict[str, tuple[Path, Total]] = field(default_factory=dict)  # by their pool's name
    faults: list[str] = field(default_factory=list)  # on files that cannot be counted
    notes: list[str] = field(default_factory=list)  # on files that need not be


class Desk:
    """A party opens contributions and totals here, under the newest revision that it holds."""

    def __init__(self, kit: Kit) -> None:
        self.kit, self.federation = kit, kit.newest
        self.hiding = private_method(self.federation).hiding
        kit.require_listing(self.federation)
        self.layout, self._opener = layout_of(self.hiding.codebook), opener_of(kit)
        self.parties = {name: Trustee.of(p) for name, p in self.federation.parties.items()}

    def read(self, paths: Sequence[Path]) -> Inbox:
        """Read files and folders. A file in a folder is passed over if it is of another format,
        or of none and named unlike the contributions, since it is then no damaged one."""
        inbox, formats = Inbox(), {path: format_of(path) for path in _files_in(paths)}
        ours = (Contribution.FORMAT, Total.FORMAT)
        endings = {path.suffix.lower() for path, found in formats.items() if found in ours}
        given, first = {*paths}, dict[str, Path]()
        for path, found in formats.items():
            try:
                if found == Total.FORMAT:
                    self._take_total(path, inbox)
                elif (
                    found in ours or path in given or (not found and path.suffix.lower() in endings)
                ):
                    arrival, _ = self._open(path)
                    if (earlier := first.setdefault(arrival.listed.id, path)) == path:
                        inbox.contributions.append(arrival)
                    else:
                        inbox.notes.append(f"{arrival} repeats {earlier}, and counts once")
                else:
                    inbox.notes.append(f"{path} is no contribution, and is passed over")
            except InputError as fault:
                inbox.faults.append(str(fault))
        return inbox

    def parts(self, arrivals: Sequence[Arrival]) -> Iterator[Words]:
        """Open this party's parts one at a time, so that any number of them fit in memory."""
        for arrival in arrivals:
            found, plain = self._open(arrival.path)
            if found != arrival:
                raise InputError(f"{arrival.path} changed while it was pooled; nothing was counted")
            is_seed = arrival.task == "helper"
            yield expand(plain, self.layout.size) if is_seed else np.frombuffer(plain, WORD)

    def helpers_part(self, path: Path, total: Total) -> Words:
        return np.frombuffer(total.part("host", self._opener, self._bytes, path), WORD)

    @property
    def _bytes(self) -> int:
        return self.layout.size * WORD.itemsize

    def _open(self, path: Path) -> tuple[Arrival, bytes]:
        contribution = Contribution.load(path)
        contribution.check_signed((terms := contribution.terms).key, path)
        task = self._task_in(terms, path)
        size, other = (self._bytes, terms.helper) if task == "host" else (SEED_BYTES, terms.host)
        plain = contribution.part(task, self._opener, size, path)
        return Arrival(path, contribution.listed, task, other.name), plain

    def _take_total(self, path: Path, inbox: Inbox) -> None:
        """A helper passes over its own totals, which may lie among the contributions."""
        terms = (total := Total.load(path)).terms
        if self._task_in(terms, path) == "host":
            total.check_signed(self.federation.parties[terms.helper.name].identity_key, path)
            self.helpers_part(path, total)
            inbox.totals.setdefault(terms.pool.name, (path, total))

    def _task_in(self, terms: Addressed, path: Path) -> Task:
        host, helper = terms.host, terms.helper
        if (terms.federation, terms.codebook) != (self.federation.id, self.hiding.codebook.digest):
            raise MismatchError(f"{path} is for another federation")
        if self.kit.name not in (host.name, helper.name) or host.name == helper.name:
            raise MismatchError(
                f"{path} is for {host.name} as host and {helper.name} as helper, and this kit is "
                f"{self.kit.name}'s"
            )
        for party in (host, helper):
            if self.parties.get(party.name) != party:
                raise MismatchError(
                    f"{path} is for {party.name} with the fingerprint {party.fingerprint}, which "
                    f"is no party in revision {self.federation.revision}"
                )
        return "host" if host.name == self.kit.name else "helper"


def _files_in(paths: Sequence[Path]) -> Iterator[Path]:
    for path in paths:
        if path.is_dir():
            for file in sorted(path.rglob("*")):
                hidden = any(part.startswith(".") for part in file.relative_to(path).parts)
                if file.is_file() and not hidden:
                    yield file
        elif path.is_file():
            yield path
        else:
            raise InputError(f"there is no file or folder {path}")
