"""Keep a network's vectors of labelled images, only in a folder that `MEMFHE_CACHE` names.

Each is sealed under a key that comes from the encoder and the image's own pixels. So nobody without
the image can read or forge its entry, and one that does not open is worked out again. Entries go
after a month without use, and no file's name is kept.
"""

import hashlib
import logging
import os
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from memfhe.arrays import Array

logger = logging.getLogger(__name__)

_KEPT_SECONDS = 30 * 86_400
_NONCE_BYTES = 12


class _Entry:
    """An entry names and seals one image's vector."""

    def __init__(self, encoder: str, image: Array) -> None:
        digest = hashlib.sha512(f"memfhe cache 2 {encoder}".encode() + image.tobytes()).digest()
        self.name, self._cipher = digest[:32], AESGCM(digest[32:])

    def seal(self, vector: Array) -> bytes:
        nonce = os.urandom(_NONCE_BYTES)
        return nonce + self._cipher.encrypt(nonce, vector.tobytes(), None)

    def open(self, sealed: bytes) -> Array:
        content = self._cipher.decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], None)
        return np.frombuffer(content, "<f4")


class Cache:
    def __init__(self, encoder: str, width: int) -> None:
        self._encoder, self._width, self._folder = encoder, width, _chosen_folder()
        delete_unsealed_vectors()

    def vectors(self, images: Array, work_out: Callable[[Array], Array]) -> Array:
        if self._folder:
            try:
                with closing(_open(self._folder)) as database:
                    return self._through(database, images, work_out)
            except (sqlite3.Error, OSError) as error:
                logger.warning("features cannot be kept in %s: %s", self._folder, error)
                self._folder = None
        return work_out(images)

    def _through(
        self, database: sqlite3.Connection, images: Array, work_out: Callable[[Array], Array]
    ) -> Array:
        entries = [_Entry(self._encoder, image) for image in images]
        vectors, now = np.full((len(entries), self._width), np.nan, "<f4"), time.time()
        for entry, vector in zip(entries, vectors, strict=True):
            query = "SELECT CAST(vector AS BLOB) FROM vectors WHERE key = ?"
            if found := database.execute(query, [entry.name]).fetchone():
                with suppress(InvalidTag, ValueError):  # which a nonce that is cut short raises
                    vector[:] = entry.open(found[0] or b"")
        if (new := np.isnan(vectors).any(axis=1)).any():
            vectors[new] = work_out(images[new])
        with database:
            rows = [(e.name, e.seal(v), now) for e, v in zip(entries, vectors, strict=True)]
            database.executemany("REPLACE INTO vectors VALUES (?, ?, ?)", rows)
            database.execute("DELETE FROM vectors WHERE used < ?", [now - _KEPT_SECONDS])
        return vectors


def delete_unsealed_vectors() -> None:
    """Delete the cache in which 0.4.0 kept exact vectors unasked, even a private party's."""
    folders = [_chosen_folder()]
    with suppress(RuntimeError):  # a container's user may have no home
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "memfhe"))
    for folder in filter(None, folders):
        for name in ("features-1.sqlite", "features-1.sqlite-journal"):
            with suppress(OSError):
                (folder / name).unlink()


def _chosen_folder() -> Path | None:
    name = os.environ.get("MEMFHE_CACHE")
    return Path(name) if name and name != "off" else None


def _open(folder: Path) -> sqlite3.Connection:
    folder.mkdir(0o700, parents=True, exist_ok=True)
    (path := folder / "features-2.sqlite").touch(0o600)
    database = sqlite3.connect(path, timeout=30)
    database.executescript(
        "PRAGMA secure_delete = ON;"
        "CREATE TABLE IF NOT EXISTS vectors (key BLOB PRIMARY KEY, vector BLOB, used REAL);"
        "CREATE INDEX IF NOT EXISTS by_use ON vectors (used);"
    )
    return database
