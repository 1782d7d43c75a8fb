"""Keep room on the cloud's disk, so that a full one stops new work and nothing else."""

import errno
import os
import shutil
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from memfhe.errors import UnavailableError

T = TypeVar("T")

_MOST_HEADROOM = 256 << 20
_MOST_RESERVE = 8 << 20
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_ROOM_IN_SQLITE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)


class Disk:
    """New work is admitted only while the headroom stays free. Since another program may take even
    that, a reserve file is given up when a write fails: that is enough to start, and to finish or
    delete queries, which frees their votes."""

    def __init__(self, folder: Path, headroom: int = 0) -> None:
        self._folder, self._reserve = folder, folder / "reserve"
        total = shutil.disk_usage(folder).total
        self._headroom = headroom or min(_MOST_HEADROOM, total // 20)
        self._reserve_bytes = min(_MOST_RESERVE, total // 40)

    def require_room(self, wanted: int) -> None:
        free = shutil.disk_usage(self._folder).free
        if free - wanted < self._headroom:
            raise UnavailableError(
                f"its disk is full: {free / 1e6:.0f} MB are free, {wanted / 1e6:.0f} MB are "
                f"needed, and {self._headroom / 1e6:.0f} MB are kept spare"
            )

    def restore_reserve(self) -> None:
        if not self._reserve.exists():
            try:
                self.require_room(self._reserve_bytes)
                self._reserve.write_bytes(os.urandom(self._reserve_bytes))  # zeros may take no room
            except (UnavailableError, OSError):
                self._reserve.unlink(missing_ok=True)

    def writing(self, action: Callable[[], T]) -> T:
        """Do something that is safe to repeat, with the reserve's help if the disk is full."""
        for _ in range(2):
            try:
                return action()
            except OSError as error:
                if error.errno not in _NO_ROOM:
                    raise
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode not in _NO_ROOM_IN_SQLITE:
                    raise
            self._reserve.unlink(missing_ok=True)
        raise UnavailableError("its disk is full, or cannot be written to")
