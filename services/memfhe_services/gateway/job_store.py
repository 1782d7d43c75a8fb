"""Jobs on disk: a private folder for each, which holds its rows only while it runs."""

import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout
from pydantic import Field, NonNegativeInt

from memfhe.arrays import Array
from memfhe.data.names import counted
from memfhe.digests import Digest
from memfhe.errors import FormatError
from memfhe.files import atomic_writer
from memfhe.formats import Document
from memfhe.safekeeping import expire_at
from memfhe_services.gateway.choices import AppOptions
from memfhe_services.gateway.messages import JobStatus, PredictReply

_REASON_LOST = "the gateway did not keep the reason over its restart; send the row again to see it"


class JobRecord(Document):
    FORMAT = "gateway-job"
    VERSION = 4

    app: str
    settings: Digest  # under which its rows are coded
    choices: AppOptions
    ids: list[str] | None
    notes: list[str]
    status: JobStatus
    finished: float | None = None  # seconds since 1970
    withheld: dict[NonNegativeInt, str] = Field(default_factory=dict)  # while it runs


class JobFolder:
    """Two gateways may share a kit, so whoever runs a job holds its lock."""

    def __init__(self, path: Path) -> None:
        self.path, self.journal = path, path / "journal"
        self._record, self._rows = path / "job.json", path / "rows.npy"
        self._filled = path / "filled.npy"
        self._lock = FileLock(path / ".lock", mode=0o600, thread_local=False)

    def create(self, record: JobRecord, rows: Array, filled: Array | None = None) -> None:
        for folder in (self.path.parent.parent, self.path.parent, self.path):
            folder.mkdir(mode=0o700, exist_ok=True)
        self._lock.acquire()
        for path, array in ((self._rows, rows), (self._filled, filled)):
            if array is not None:
                with atomic_writer(path) as file:
                    np.save(file, array, allow_pickle=False)
        record.save(self._record)  # the one step that makes it a job

    def claim(self) -> JobRecord | None:
        """Take up what was left here, unless it is another gateway's or never became a job."""
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            return None
        if not self._record.exists():
            self.remove()
            return None
        return JobRecord.load(self._record)

    def rows(self) -> tuple[Array, Array | None]:
        """Return the job's rows, and which of their cells were filled in."""
        try:
            filled = np.load(self._filled, allow_pickle=False) if self._filled.exists() else None
            return np.load(self._rows, allow_pickle=False), filled
        except (OSError, ValueError, EOFError):
            raise FormatError("the job's stored rows are missing or damaged") from None

    def finish(self, record: JobRecord) -> None:
        """Keep the ending alone, without its notes and reasons, which may quote values."""
        status = record.status
        results = {"result": _unnoted(status.result), "partial": _unnoted(status.partial)}
        kept = {"notes": [], "status": status.model_copy(update=results)}
        record.model_copy(update=kept).save(self._record)
        self.tidy()

    def keep_until(self, when: float) -> None:
        """Let any use of the kit delete the ending from then on, in case no gateway runs."""
        with suppress(OSError):
            expire_at(self._record, when)

    def tidy(self) -> None:
        for path in set(self.path.iterdir()) - {self._record, Path(self._lock.lock_file)}:
            path.unlink()
        self.release()

    def release(self) -> None:
        self._lock.release(force=True)

    def remove(self) -> None:
        with suppress(OSError):
            self._record.unlink()  # first, so that half a job is never taken up again
        shutil.rmtree(self.path, ignore_errors=True)
        self.release()


def _unnoted(reply: PredictReply | None) -> PredictReply | None:
    if reply is None:
        return None
    note = (
        f"this result had {counted(len(reply.notes), 'note')}, which the gateway did not keep over "
        "its restart; before you trust it, send the rows again"
    )
    withheld = dict.fromkeys(reply.withheld, _REASON_LOST)
    return reply.model_copy(update={"notes": [note] if reply.notes else [], "withheld": withheld})
