"""Tell a file of predictions from a table of patients, which may have the very same columns."""

import csv
import hashlib
import re
from contextlib import suppress
from pathlib import Path
from stat import S_IMODE

from memfhe.files import write_atomically
from memfhe.outputs import Output, start_of
from memfhe.protocol.members.kit import Kit

_FILE = "outputs"
_REMEMBERED = 1000  # files
_HEADER_BYTES = 1 << 20
_BEFORE_LABEL = ["risk", "risk_low", "risk_high", "risk_of", "threshold", "risk_by"]
_OF_A_NUMBER = ["estimate", "estimate_low", "estimate_high"]
_AFTER_LABEL = re.compile(
    r"(probability|low|high|effect)_.*|incomplete|mostly_filled|withheld|explained", re.DOTALL
)


class WrittenPredictions:
    """A kit, if there is one, keeps a keyed checksum of each file that `predict` has written."""

    def __init__(self, kit: Kit | None, id_name: str) -> None:
        self._kit, self._id_name = kit, id_name
        self.kind = Output("a file of predictions that memfhe wrote", self._recognises)

    def remember(self, path: Path, content: bytes) -> None:
        """Keep a file's checksum if the kit can be written. The labels are safe by now anyway."""
        if (kit := self._kit) is None:
            return
        with suppress(OSError):
            tags = [*_tags(kit), _tag(kit, path, content)][-_REMEMBERED:]
            kit.state_folder.mkdir(mode=0o700, exist_ok=True)
            write_atomically(kit.state_folder / _FILE, "\n".join(tags))

    def _recognises(self, path: Path) -> bool:
        first_line = start_of(path, _HEADER_BYTES).partition(b"\n")[0]
        try:
            header = next(csv.reader([first_line.decode("utf-8-sig")]))
        except (UnicodeDecodeError, csv.Error):
            return False
        if _OF_A_NUMBER in (header[:3], header[1:4]):
            return all(map(_AFTER_LABEL.fullmatch, header[header.index(_OF_A_NUMBER[-1]) + 1 :]))
        if {"risk", "risk_of", "threshold"} <= {*header[:6]} or "risk_by" in header[:2]:
            header = [name for name in header if name not in _BEFORE_LABEL]
        ids, names = ([], header) if header[1:2] != ["label"] else (header[:1], header[1:])
        if names[:1] != ["label"] or not all(map(_AFTER_LABEL.fullmatch, names[1:])):
            return False
        if any(name.startswith("probability_") for name in names):
            return True
        # True labels may have these columns too. Another kit's predictions differ from those
        # only in that `predict` lets nobody but the owner read them.
        if ids in ([], [self._id_name]) and S_IMODE(path.stat().st_mode) == 0o600:
            return True
        kit = self._kit
        return kit is not None and _tag(kit, path, path.read_bytes()) in _tags(kit)


def _tag(kit: Kit, path: Path, content: bytes) -> str:
    """Tag a file with its path, since predictions that are all right equal the true labels."""
    return kit.tag("output", hashlib.sha256(bytes(path.resolve()) + b"\0" + content).digest())


def _tags(kit: Kit) -> list[str]:
    path = kit.state_folder / _FILE
    return path.read_text(errors="replace").split() if path.exists() else []
