"""A kit knows the patients whom its noisy sums have counted, by keyed hashes of their ids.

None of this leaves the kit. Whether a patient is known follows from that patient's own ids alone.
"""

import base64
import hmac
import secrets
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeInt, StringConstraints

from memfhe.arrays import Array
from memfhe.data.names import listing
from memfhe.digests import Digest
from memfhe.errors import DataError
from memfhe.formats import Record
from memfhe.methods.private.cohort import Cohort
from memfhe.remedies import option

_Hashes = Annotated[str, StringConstraints(pattern=r"^([A-Za-z0-9+/]{20})*$")]

_HASH_BYTES = 15  # which are 20 letters in base64
_WITNESSES, _SUSPICIOUS = 16, 4  # rows of a table
_DISTINCT = 0.995  # of a table's rows, or else other patients will have the same ones by chance


class Counted(Record):
    key: Digest = Field(default_factory=lambda: secrets.token_hex(32), repr=False)
    ids: dict[str, _Hashes] = Field(default_factory=dict, repr=False)  # by their column
    columns: NonNegativeInt = 0  # the most of those that one table has had
    # A few rows of each table have their id here, under a checksum. They show if ids change hands.
    witnesses: dict[int, _Hashes] = Field(default_factory=dict, repr=False)

    def including(self, rows: Cohort) -> Self:
        """Nobody is ever forgotten, since sums that have left cannot be called back."""
        hashed, ids, witnesses = self._hashed(rows), dict(self.ids), dict(self.witnesses)
        for column, hashes in hashed.items():
            ids[column] = "".join(sorted(_split(ids.get(column, "")).union(hashes)))
        by_row = dict(zip(self._checksums(rows), zip(*hashed.values(), strict=True), strict=True))
        if len(by_row) >= _DISTINCT * len(rows.coded):
            witnesses |= {row: "".join(by_row[row]) for row in sorted(by_row)[:_WITNESSES]}
        columns = max(self.columns, len(hashed))
        return self.model_copy(update={"ids": ids, "columns": columns, "witnesses": witnesses})

    def new_among(self, rows: Cohort, strict: bool) -> Array:
        """Mark the rows of patients who have not been counted, or refuse if that cannot be told.

        A column of ids is compared with the one of its name, and with all whose names the rows
        lack, since those may have been renamed.
        """
        if not rows.named:
            raise DataError(
                f"{option('add', True)} needs every patient's id, or it could count one twice; "
                f"name their column with {option('groups')}"
            )
        renamed = self.ids.keys() - rows.ids.keys()
        if strict and len(rows.ids) < self.columns:
            raise DataError(
                f"this kit knows its patients by {listing(sorted(renamed))} too, which these rows "
                "lack, so it could count one twice. If no patient has ever had two ids in the "
                f"other columns, give {option('strict', False)}"
            )
        hashed, seen = self._hashed(rows), np.zeros(len(rows.coded), bool)
        self._check_witnesses(self._checksums(rows), hashed, strict)
        for column, hashes in hashed.items():
            known = _split("".join(self.ids.get(name, "") for name in (column, *renamed)))
            seen |= [own in known for own in hashes]
        owners = rows.patients.owners
        return ~np.isin(owners, owners[seen])

    def _check_witnesses(
        self, checksums: list[int], hashed: dict[str, list[str]], strict: bool
    ) -> None:
        pairs = {pair for hashes in hashed.values() for pair in zip(checksums, hashes, strict=True)}
        rows, ids = {*checksums}, {own for _, own in pairs}
        kept = moved = changed = 0
        for row, hashes in self.witnesses.items():
            if any((row, own) in pairs for own in _split(hashes)):
                kept += 1
            else:
                moved, changed = moved + (row in rows), changed + bool(_split(hashes) & ids)
        if moved >= _SUSPICIOUS:
            raise DataError(
                "rows that this kit has counted are here under other ids, and could be counted "
                "twice. Give each patient the id that it had"
            )
        if strict and changed >= _SUSPICIOUS * (kept + 2):
            raise DataError(
                "ids that this kit has counted have other values here, as if they had been given "
                "to new patients, who would then be left out. Give those ids of their own. If they "
                f"are the same patients, give {option('strict', False)}"
            )

    def _hashed(self, rows: Cohort) -> dict[str, list[str]]:
        """Return the hashes of each column's ids, with "" for a row that has none."""

        def hashed(key: str) -> str:
            digest = self._digest(b"id " + key.encode(errors="backslashreplace"))
            return key and base64.b64encode(digest[:_HASH_BYTES]).decode()

        return {column: [*map(hashed, keys)] for column, keys in rows.ids.items()}

    def _checksums(self, rows: Cohort) -> list[int]:
        return [int.from_bytes(self._digest(b"row " + row)[:6]) for row in rows.fingerprints]

    def _digest(self, message: bytes) -> bytes:
        return hmac.digest(bytes.fromhex(self.key), message, "sha256")


def _split(hashes: str) -> set[str]:
    size = _HASH_BYTES * 4 // 3
    return {hashes[start : start + size] for start in range(0, len(hashes), size)}
