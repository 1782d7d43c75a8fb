"""One cloud at a time holds the folder, and the database in it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from memfhe.errors import ConflictError
from memfhe_services.cloud.store.disk import Disk
from memfhe_services.cloud.store.schema import connect


class Database:
    def __init__(self, folder: Path, headroom: int = 0) -> None:
        folder.mkdir(mode=0o700, exist_ok=True)
        self.folder, self.disk = folder, Disk(folder, headroom)
        self._lock = FileLock(folder / "cloud.lock", mode=0o600, thread_local=False)
        try:
            self.disk.writing(lambda: self._lock.acquire(timeout=2))
        except Timeout:
            raise ConflictError(f"another cloud is running on {folder}") from None
        self.transaction = self.disk.writing(lambda: connect(folder / "cloud.db"))
        self.execute = self.transaction.execute
        self.disk.restore_reserve()

    def close(self) -> None:
        self.transaction.close()
        self._lock.release()

    def column(self, statement: str, *values: object) -> list[Any]:
        return [row[0] for row in self.execute(statement, values)]

    def require_room(self, wanted: int) -> None:
        """Require room on the disk, besides what is promised to the votes that are yet to come."""
        (promised,) = self.execute(
            "SELECT total(vote_bytes * (json_array_length(terms, '$.parties') - "
            "(SELECT count(*) FROM voters WHERE query = id))) "
            "FROM queries WHERE finished IS NULL AND state = 'open'"
        ).fetchone()
        self.disk.require_room(wanted + int(promised))

    def sweep(self, name: str, wanted: Iterable[Path]) -> None:
        """Remove the files that are no longer listed, and whatever a crash left half written."""
        for path in set((self.folder / name).iterdir()) - set(wanted):
            path.unlink()
