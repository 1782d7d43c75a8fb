"""Queries from eight clients on loopback, while parties, workers and the cloud are killed.

A calm spell follows, because a process that keeps being restarted cannot show a leak.
"""

import itertools
import random
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from benchmarks.measure import resident_bytes
from benchmarks.report import Report
from memfhe.errors import MemfheError
from tests.harness import PARTIES, Stage

CLIENTS = 8
STORMY, CALM = 1000, 400  # queries
SECONDS_BETWEEN_FAULTS = 6
MOST_SECONDS = 1500


class Soak:
    def __init__(self, stage: Stage) -> None:
        self.stage, self.end = stage, time.monotonic() + MOST_SECONDS
        self.numbers, self.outcomes = itertools.count(), []
        subsets = [s for size in (2, 3) for s in itertools.combinations(PARTIES, size)]
        self.expected = {subset: stage.expected(stage.data.rows, subset) for subset in subsets}
        self.counted: dict[str, list[str]] = {}
        self.receipts: set[tuple[str, str]] = set()

    def ask(self, user: str) -> None:
        rows = self.stage.data.rows
        with self.stage.client(user) as client:
            while (number := next(self.numbers)) < STORMY + CALM and time.monotonic() < self.end:
                row = number * 37 % len(rows)
                try:
                    found = client.predict(rows[row : row + 1])
                except MemfheError as error:
                    self.outcomes.append(f"{type(error).__name__}: {error}")
                    continue
                (query,) = found.query_ids
                self.counted[query] = found.parties
                self.receipts.update((query, party) for party in found.party_seconds)
                right = found.labels == [self.expected[tuple(found.parties)][row]]
                self.outcomes.append(
                    f"right, from {len(found.parties)} parties" if right else "wrong"
                )

    def strike(self, victim: str) -> None:
        if victim == "worker":
            random.choice(self.stage.process("cloud").children()).kill()
        else:
            self.stage.kill(victim)
            self.stage.start(victim)

    def footprint(self) -> list[int]:
        megabytes = [resident_bytes(self.stage.process(name).pid) for name in ("cloud", "a")]
        files = [p for p in self.stage.kit("cloud").state_folder.rglob("*") if p.is_file()]
        for is_log in (False, True):
            megabytes.append(sum(p.stat().st_size for p in files if ("audit" in p.name) == is_log))
        return [len(self.outcomes), *(f"{size / 1e6:.1f}" for size in megabytes)]

    def lost_votes(self) -> int:
        """Votes acknowledged, by a party's receipt or in the cloud's log, and yet not counted."""
        logged = {
            (entry["query"], entry["member"])
            for entry in self.stage.audit("cloud")
            if entry.get("route", "").endswith("/vote") and entry["status"] == 200
        }
        self.receipts |= logged
        return sum(party not in self.counted.get(query, [party]) for query, party in self.receipts)


if __name__ == "__main__":
    report, faults, footprints = Report(needs_data=False), Counter(), []
    with tempfile.TemporaryDirectory() as folder, closing(Stage(Path(folder))) as stage:
        stage.start("cloud", *PARTIES)
        for user in ("alice", "bob"):
            stage.upload_key(user)
        soak, start = Soak(stage), time.monotonic()
        victims = itertools.cycle(["b", "worker", "cloud", "c", "worker"])  # a runs throughout
        with ThreadPoolExecutor(CLIENTS) as pool:
            clients = [pool.submit(soak.ask, ("alice", "bob")[n % 2]) for n in range(CLIENTS)]
            while not all(client.done() for client in clients):
                time.sleep(SECONDS_BETWEEN_FAULTS * random.uniform(0.7, 1.3))
                if len(soak.outcomes) >= 150 * (len(footprints) + 1):
                    footprints.append(soak.footprint())
                if len(soak.outcomes) < STORMY:
                    soak.strike(victim := next(victims))
                    faults["party" if victim in PARTIES else victim] += 1
        for client in clients:
            client.result()
        footprints.append(soak.footprint())
        lost, outcomes = soak.lost_votes(), Counter(soak.outcomes)
    report.table(
        ["What", "Count"],
        [
            ["Queries", outcomes.total()],
            ["Seconds", round(time.monotonic() - start)],
            *([f"kill -9 of a {kind}", count] for kind, count in faults.items()),
            *sorted({"wrong": 0, **outcomes}.items()),
            ["Acknowledged votes", len(soak.receipts)],
            ["Of those, lost", lost],
        ],
    )
    header = [
        "Queries so far",
        "Cloud and workers, MB",
        "Party a, MB",
        "Store, MB",
        "Audit log, MB",
    ]
    report.table(header, footprints)
    if lost or outcomes["wrong"] or len(soak.counted) < STORMY:
        raise SystemExit("the soak failed")
