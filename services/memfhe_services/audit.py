"""The audit log: one JSON object a line. It is never given a sample, a label or a score."""

import json
import logging
import sys
import traceback
from datetime import UTC, datetime
from logging.handlers import RotatingFileHandler
from pathlib import Path

_FILE_BYTES = 10 << 20
_OLD_FILES = 9


class Audit:
    def __init__(self, service: str, destination: str, default: Path) -> None:
        self._service = service
        self._handler: logging.Handler
        if destination == "-":
            self._handler = logging.StreamHandler(sys.stdout)
        else:
            path = Path(destination or default)
            path.parent.mkdir(mode=0o700, exist_ok=True)
            self._handler = RotatingFileHandler(path, maxBytes=_FILE_BYTES, backupCount=_OLD_FILES)

    def __call__(self, event: str, **fields: object) -> None:
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        entry = {"time": now, "service": self._service, "event": event}
        line = json.dumps(entry | {k: v for k, v in fields.items() if v is not None})
        self._handler.handle(logging.makeLogRecord({"msg": line}))

    def crash(self, error: BaseException, **fields: object) -> None:
        """An unexpected error's type and place. Its message might quote data, so it is left out."""
        frames = traceback.extract_tb(error.__traceback__)[-8:]
        places = [f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames]
        self("crash", error=type(error).__name__, at=places, **fields)
