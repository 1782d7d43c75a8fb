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

_REMEMBERED = 1000  # files
_HEADER_BYTES = 1 << 20
_BEFORE_LABEL = ["risk", "risk_of", "threshold"]
_AFTER_LABEL = re.compile(
    r"probability_.*|incomplete|mostly_filled|withheld|explained|effect_.*", re.DOTALL
)


class WrittenPredictions:
    """A kit keeps a keyed checksum of each file that `predict` has written with it."""

    def __init__(self, kit: Kit, id_name: str) -> None:
        self._kit, self._id_name = kit, id_name
        self._path = kit.state_folder / "outputs"
        self.kind = Output("a file of predictions that memfhe wrote", self._recognises)

    def remember(self, path: Path, content: bytes) -> None:
        """Keep a file's checksum if the kit can be written. The labels are safe by now anyway."""
        with suppress(OSError):
            tags = [*self._tags(), self._tag(path, content)][-_REMEMBERED:]
            self._path.parent.mkdir(mode=0o700, exist_ok=True)
            write_atomically(self._path, "\n".join(tags))

    def _recognises(self, path: Path) -> bool:
        first_line = start_of(path, _HEADER_BYTES).partition(b"\n")[0]
        try:
            header = next(csv.reader([first_line.decode("utf-8-sig")]))
        except (UnicodeDecodeError, csv.Error):
            return False
        if _BEFORE_LABEL in (header[:3], header[1:4]):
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
        return self._tag(path, path.read_bytes()) in self._tags()

    def _tag(self, path: Path, content: bytes) -> str:
        """Tag a file with its path, since predictions that are all right equal the true labels."""
        digest = hashlib.sha256(bytes(path.resolve()) + b"\0" + content).digest()
        return self._kit.tag("output", digest)

    def _tags(self) -> list[str]:
        return self._path.read_text(errors="replace").split() if self._path.exists() else []
