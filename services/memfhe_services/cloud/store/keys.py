"""Keep users' evaluation keys, each in a file of its own."""

import time
from pathlib import Path

from memfhe.crypto.names import ArgminName
from memfhe.errors import BusyError, UnknownKeyError
from memfhe.files import write_atomically
from memfhe_services.cloud.store.database import Database


class Keys:
    def __init__(self, database: Database, most: int) -> None:
        self._db, self._most = database, most
        self._sweep()

    def file(self, key_id: str) -> Path:
        return self._db.folder / "keys" / f"{key_id}.key"

    def require(self, owner: str, key_id: str, circuit: ArgminName | None = None) -> None:
        found = self._db.column(
            "SELECT circuit FROM keys WHERE owner = ? AND id = ?", owner, key_id
        )
        if not (found and circuit in (None, *found) and self.file(key_id).exists()):
            raise UnknownKeyError(f"{owner} has not uploaded the evaluation key {key_id}")

    def add(self, owner: str, key_id: str, circuit: ArgminName, content: bytes) -> None:
        """Keep a key, in place of the owner's oldest unused one if it has too many."""
        others = "SELECT id FROM keys WHERE owner = ? AND circuit = ? AND id != ? ORDER BY uploaded"
        held = self._db.column(others, owner, circuit, key_id)
        in_use = self._db.column("SELECT key_id FROM queries WHERE finished IS NULL")
        excess = max(len(held) + 1 - self._most, 0)
        unused = [(owner, other) for other in held if other not in in_use]
        if len(unused) < excess:
            raise BusyError(f"all {len(held)} of {owner}'s keys are in use by open queries")
        self._db.require_room(len(content))
        write_atomically(self.file(key_id), content)
        with self._db.transaction:
            self._db.transaction.executemany(
                "DELETE FROM keys WHERE owner = ? AND id = ?", unused[:excess]
            )
            self._db.execute(
                "REPLACE INTO keys VALUES (?, ?, ?, ?)", (owner, key_id, time.time(), circuit)
            )
        self._sweep()

    def _sweep(self) -> None:
        self._db.sweep("keys", map(self.file, self._db.column("SELECT id FROM keys")))
