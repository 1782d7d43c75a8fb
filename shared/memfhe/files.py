"""These helpers write files atomically, lock them, and notice when one has been replaced."""

import logging
import os
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Generic, TypeVar, cast

from memfhe.errors import InputError, MemfheError

try:
    import fcntl
except ModuleNotFoundError:
    raise MemfheError(
        "memfhe needs the file locks and permissions of Linux or macOS. On Windows, install it "
        "inside WSL, which `wsl --install` sets up"
    ) from None

T = TypeVar("T")

logger = logging.getLogger(__name__)

_SLOW_LOAD = 0.1  # seconds
_REST = 2.0  # seconds before a file that was slow to fail is read again, unless it changes


@contextmanager
def atomic_writer(path: Path, *, private: bool = True) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path`, durably, if the block ends without an error.

    An `OSError` names `path`, unless the block raised it about another file.
    """
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file, so it cannot be replaced")
    target = path.resolve() if path.is_symlink() else path
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        with _replacing(target, partial, 0o600 if private else 0o666) as file:
            yield file
    except OSError as error:
        if error.filename in (None, str(partial), str(target.parent)):
            error.strerror = error.strerror or str(error)  # NumPy gives only a message
            error.filename = str(path)
            del error.filename2
        raise


@contextmanager
def _replacing(path: Path, partial: Path, mode: int) -> Iterator[BinaryIO]:
    descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    try:
        with os.fdopen(descriptor, "wb") as file:
            if os.geteuid() == 0:  # root updating a service's kit must not lock the service out
                folder = path.parent.stat()
                with suppress(OSError):
                    os.fchown(descriptor, folder.st_uid, folder.st_gid)
            yield file
            file.flush()
            os.fsync(descriptor)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    directory = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)


def write_atomically(path: Path, content: bytes | str, *, private: bool = True) -> None:
    with atomic_writer(path, private=private) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def require_writable(path: Path) -> None:
    """Raise what writing there would, and leave nothing behind."""
    with suppress(InterruptedError), atomic_writer(path):
        raise InterruptedError


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Lock a part of a kit itself. A lock file that root made would shut its owner out."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def is_there(path: Path) -> bool:
    """Say whether anything has this name, even a broken link, where a file's lack is a choice."""
    try:
        path.lstat()
    except OSError as error:
        return not isinstance(error, FileNotFoundError)
    return True


class Watched(Generic[T]):
    """This holds a file's parsed content, and parses it again whenever the file has changed.

    If the file goes bad under a running service, it is tried again until it loads. Meanwhile the
    last good content stays in use, unless `strict` makes that an error. `if_missing` is the error
    message for a file that is not there.
    """

    def __init__(
        self, path: Path, load: Callable[[Path], T], if_missing: str, *, strict: bool = False
    ) -> None:
        self._path, self._load, self._if_missing, self._strict = path, load, if_missing, strict
        self._lock = threading.Lock()
        self._stamp: tuple[int, ...] | None = None  # of the file when it was last read
        self._content: T | None = None
        self._error: InputError | None = None  # of that reading
        self._retry_at = 0.0

    def get(self) -> T:
        with self._lock:
            self._refresh()
            if self._error is not None and (self._strict or self._content is None):
                raise self._error.with_traceback(None)
            return cast(T, self._content)

    def _refresh(self) -> None:
        start, stamp = time.monotonic(), None
        try:
            stat = self._path.stat()
            stamp = (stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size)
            if stamp != self._stamp or (self._error is not None and start >= self._retry_at):
                self._stamp = None  # so that not even an unexpected error counts as a reading
                self._content = self._load(self._path)
                self._stamp, self._error = stamp, None
            return
        except FileNotFoundError:
            dangling = f"{self._path} is a link that leads nowhere"
            error = InputError(dangling if is_there(self._path) else self._if_missing)
        except OSError as cause:
            error = InputError(f"{self._path} cannot be read: {cause.strerror or cause}")
        except InputError as cause:
            error = cause
        if self._content is not None and not self._strict and str(error) != str(self._error):
            logger.warning("keeping the last good %s: %s", self._path.name, error)
        now = time.monotonic()
        self._stamp, self._error = stamp, error
        self._retry_at = now + _REST if now - start > _SLOW_LOAD else now
