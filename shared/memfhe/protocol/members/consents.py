"""A party's record of the revisions that it has taken, and on whose word."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from memfhe.files import write_atomically
from memfhe.formats import Document
from memfhe.protocol.members.changes import Change
from memfhe.protocol.members.federation import Federation

Way = Literal["join", "organiser", "network"]
"""A revision is taken by the party's command, by the organiser who has its kit, or on arrival."""


class Consent(Document):
    FORMAT = "consent"

    revision: int
    fingerprint: str
    time: datetime
    way: Way
    weakens: tuple[str, ...]  # its changes that need consent
    others: tuple[str, ...]


def record_consent(path: Path, federation: Federation, way: Way, changes: list[Change]) -> None:
    """Append a line. The earlier ones are not parsed, so damage there stops no revision."""
    taken = Consent(
        revision=federation.revision,
        fingerprint=federation.fingerprint,
        time=datetime.now(UTC).replace(microsecond=0),
        way=way,
        weakens=tuple(change.text for change in changes if change.weakens),
        others=tuple(change.text for change in changes if not change.weakens),
    )
    write_atomically(path, b"\n".join([*_lines(path), taken.to_json()]))


def read_consents(path: Path) -> list[Consent]:
    """Return a party's consents, the oldest first."""
    return [Consent.from_json(line, f"{path}, line {n}") for n, line in enumerate(_lines(path), 1)]


def _lines(path: Path) -> list[bytes]:
    return [*filter(bytes.strip, path.read_bytes().splitlines())] if path.exists() else []
