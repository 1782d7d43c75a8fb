"""A network's vectors of labelled images, kept so that none is worked out twice.

They say much about the images, so only their owner can read them, and they go after a month
without use. The key is a hash of the encoder and the pixels, and no file's name is kept.
"""

import hashlib
import logging
import os
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from memfhe.arrays import Array

logger = logging.getLogger(__name__)

_KEPT_SECONDS = 30 * 86_400


class Cache:
    def __init__(self, encoder: str, width: int) -> None:
        self._encoder, self._width = encoder.encode(), width
        self._usable = os.environ.get("MEMFHE_CACHE") != "off"

    def vectors(self, images: Array, work_out: Callable[[Array], Array]) -> Array:
        if self._usable:
            try:
                with closing(_open()) as database:
                    return self._through(database, images, work_out)
            except (sqlite3.Error, OSError, RuntimeError) as error:
                logger.warning("features cannot be kept for the next time: %s", error)
                self._usable = False
        return work_out(images)

    def _through(
        self, database: sqlite3.Connection, images: Array, work_out: Callable[[Array], Array]
    ) -> Array:
        keys = [hashlib.sha256(self._encoder + image.tobytes()).digest() for image in images]
        vectors, now = np.full((len(keys), self._width), np.nan, "<f4"), time.time()
        for key, vector in zip(keys, vectors, strict=True):
            found = database.execute("SELECT vector FROM vectors WHERE key = ?", [key]).fetchone()
            if found and len(found[0]) == vector.nbytes:
                vector[:] = np.frombuffer(found[0], "<f4")
        if (new := np.isnan(vectors).any(axis=1)).any():
            vectors[new] = work_out(images[new])
        with database:
            rows = [(key, vector.tobytes(), now) for key, vector in zip(keys, vectors, strict=True)]
            database.executemany("REPLACE INTO vectors VALUES (?, ?, ?)", rows)
            database.execute("DELETE FROM vectors WHERE used < ?", [now - _KEPT_SECONDS])
        return vectors


def _open() -> sqlite3.Connection:
    usual = os.environ.get("XDG_CACHE_HOME")
    folder = Path(os.environ.get("MEMFHE_CACHE") or Path(usual or Path.home() / ".cache", "memfhe"))
    folder.mkdir(0o700, parents=True, exist_ok=True)
    (path := folder / "features-1.sqlite").touch(0o600)
    database = sqlite3.connect(path, timeout=30)
    database.executescript(
        "PRAGMA secure_delete = ON;"
        "CREATE TABLE IF NOT EXISTS vectors (key BLOB PRIMARY KEY, vector BLOB, used REAL);"
        "CREATE INDEX IF NOT EXISTS by_use ON vectors (used);"
    )
    return database
