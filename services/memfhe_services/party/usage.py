"""Sum what a party's audit log says of rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from memfhe_services.scaffold.audit import read_entries

SCORED, REFUSED = "scored", "refused"  # the audit log's events that have a row count
EXPORTED = "export"


@dataclass
class Usage:
    queries: int = 0
    rows: int = 0
    refused_rows: int = 0


def sum_usage(logs: Iterable[Path], since: date | None = None) -> dict[str, Usage]:
    users: defaultdict[str, Usage] = defaultdict(Usage)
    for entry in (entry for log in logs for entry in _counts_in(log)):
        if since is None or entry["time"] >= since.isoformat():
            usage = users[entry["member"]]
            if entry["event"] == SCORED:
                usage.queries += 1
                usage.rows += entry["rows"]
            else:
                usage.refused_rows += entry["rows"]
    return dict(sorted(users.items()))


def _counts_in(log: Path) -> Iterator[dict[str, Any]]:
    for entry in read_entries(log, time=str, member=str, rows=int):
        if entry.get("event") in (SCORED, REFUSED):
            yield entry
