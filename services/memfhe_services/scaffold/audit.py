"""The audit log has one JSON object a line. It is never given a sample, a label or a score.

Besides `start`, `stop`, `request`, `revision` and `crash`, its events are `query` and `job` for
their endings, `scored`, `refused` and `repeated` for a party's rows, `model` for a new model,
`export` for a party's part in one, `answered` for rows that an exported model answered, `link` and
`relay` for an outbound party's troubles, `worker-lost`, and `lost` for lost lines.
"""

import errno
import json
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import Any

from memfhe.errors import InputError
from memfhe.outputs import start_of

_FILE_BYTES = 10 << 20
_OLD_FILES = 9
_START = b'{"time": '  # of every line


class AuditLog:
    """A full disk never stops a service. Lines are then lost whole, and a later one counts them."""

    def __init__(self, service: str, destination: str, default: Path) -> None:
        self._service, self._lost, self._lock = service, 0, threading.Lock()
        self._path = None if destination == "-" else Path(destination or default)
        if self._path is not None:
            if destination and self._path.is_file() and not _is_log(self._path):
                raise InputError(f"{destination} exists, and is not an audit log; choose another")
            try:
                _append(self._path, b"")
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT):  # so the path is wrong
                    raise

    def __call__(self, event: str, **fields: object) -> None:
        with self._lock:
            text = self._line("lost", {"lines": self._lost}) if self._lost else ""
            text += self._line(event, fields)
            try:
                if self._path is None:
                    sys.stdout.write(text)
                    sys.stdout.flush()
                else:
                    _append(self._path, text.encode())
            except OSError:
                self._lost += 1
            else:
                self._lost = 0

    def crash(self, error: BaseException, **fields: object) -> None:
        """Log an unexpected error's type and place, but not its message, which might quote data."""
        frames = traceback.extract_tb(error.__traceback__)[-8:]
        places = [f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames]
        self("crash", error=type(error).__name__, at=places, **fields)

    def _line(self, event: str, fields: dict[str, object]) -> str:
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        entry = {"time": now, "service": self._service, "event": event}
        return json.dumps(entry | {k: v for k, v in fields.items() if v is not None}) + "\n"


def _is_log(path: Path) -> bool:
    """Say whether a file is a log. Any other would be written to, and in the end rotated away."""
    return _START.startswith(start_of(path, len(_START)))


def _append(path: Path, content: bytes) -> None:
    """Write all of the content or none. A logging handler only rotates the files, because its own
    writing leaves half a line on a full disk, and delivers some failed lines later but not others.
    """
    try:
        if path.stat().st_size + len(content) > _FILE_BYTES:
            RotatingFileHandler(path, backupCount=_OLD_FILES, delay=True).doRollover()
    except FileNotFoundError:
        path.parent.mkdir(mode=0o700, exist_ok=True)
    with path.open("ab", buffering=0) as file:
        if (written := file.write(content)) < len(content):
            file.truncate(file.tell() - written)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def logs_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("audit.jsonl*"))


def read_entries(log: Path, **kinds: type) -> Iterator[dict[str, Any]]:
    """Yield a log's entries that have these fields, of these types.

    A container's log has other lines too, and a prefix to each; a crash can cut one short.
    """
    with log.open(errors="replace") as lines:
        for line in lines:
            if all(f'"{name}"' in line for name in kinds):
                with suppress(ValueError):
                    entry = json.loads(line[line.index("{") :])
                    if all(isinstance(entry.get(name), kind) for name, kind in kinds.items()):
                        yield entry
