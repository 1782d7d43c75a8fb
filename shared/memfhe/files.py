"""Writing files atomically, and noticing when they have been replaced."""

import logging
import os
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Generic, TypeVar

from memfhe.errors import InputError

T = TypeVar("T")

logger = logging.getLogger(__name__)


@contextmanager
def atomic_writer(path: Path, *, private: bool = True) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path`, durably, if the block ends without an error."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file, so it cannot be replaced")
    path = path.resolve() if path.is_symlink() else path
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        descriptor = os.open(
            partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o666
        )
    except OSError as error:
        error.filename = str(path)
        raise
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


class Watched(Generic[T]):
    """A file's parsed content, parsed again whenever the file has changed.

    If the file goes bad under a running service, the last good content stays in use. `if_missing`
    is the error message when there has never been any.
    """

    def __init__(self, path: Path, load: Callable[[Path], T], if_missing: str) -> None:
        self._path, self._load, self._if_missing = path, load, if_missing
        self._lock = threading.Lock()
        self._stamp: tuple[int, int, int] | None = None
        self._content: T | None = None

    def get(self) -> T:
        with self._lock:
            try:
                stat = self._path.stat()
                stamp = (stat.st_ino, stat.st_mtime_ns, stat.st_size)
                if self._content is None or stamp != self._stamp:
                    self._stamp = stamp
                    self._content = self._load(self._path)
            except FileNotFoundError:
                if self._content is None:
                    raise InputError(self._if_missing) from None
            except InputError as error:
                if self._content is None:
                    raise
                logger.warning("keeping the last good %s: %s", self._path.name, error)
            return self._content
