"""Lone rows and batches on all circuits, on loopback, while parties, workers and the cloud are
killed, the cloud is restarted gently, and its disk is filled. It needs root, for a small disk.

A calm spell follows, because a process that keeps being restarted cannot show a leak.
"""

import itertools
import json
import logging
import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.tools.measure import resident_bytes
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from memfhe.errors import MemfheError
from memfhe_user import Prediction
from tests.harness import PARTIES, Stage, eventually, fill_disk, small_disk

CLIENTS = (  # the user, the circuit, and the rows of each batch
    ("alice", "packed", 10_000),
    ("bob", "packed", 5000),
    ("alice", "tournament", 40),
    ("bob", "auto", 1),
    ("alice", "auto", 1),
    ("alice", "summed", 5000),
    ("bob", "summed", 1),
)
CLIENTS = sized(CLIENTS, (("alice", "tournament", 1), ("alice", "summed", 1)))
USERS = sorted({user for user, *_ in CLIENTS})
FAULTS = ("b", "worker", "cloud", "full disk", "c", "worker", "gentle restart")  # a always runs
FAULTS = sized(FAULTS, ("b", "worker", "full disk", "gentle restart"))
STORMY_SECONDS, CALM_SECONDS = sized(300, 0), sized(90, 0)
SECONDS_BETWEEN_FAULTS, FULL_DISK_SECONDS = sized(7, 0.2), sized(6, 0.2)
SECONDS_BETWEEN_BATCHES = sized(0, 2)
COHORT, DISK_MEGABYTES, LEAST_LABELS = sized(20_000, 20), sized(600, 200), sized(100_000, 1)


class Soak:
    def __init__(self, stage: Stage) -> None:
        self.stage, self.over, self._lock = stage, threading.Event(), threading.Lock()
        self.rows = stage.cohort(COHORT)
        self.expected = np.array(stage.expected(self.rows))
        self.sums = stage.sums(self.rows)
        self.counts: Counter[str] = Counter()
        self.errors: Counter[str] = Counter()
        self.counted: dict[str, list[str]] = {}

    def ask(self, user: str, circuit: str, size: int) -> None:
        with self.stage.client(user) as client:
            while not self.over.is_set():
                start, shown = random.randrange(len(self.rows) - size), circuit != "summed"
                some = slice(start, start + size)
                try:
                    found = client.predict(self.rows[some], circuit=circuit, show_rows=shown)
                except MemfheError as error:
                    with self._lock:
                        self.errors[f"{size} rows: {type(error).__name__}: {error}"] += 1
                        self.counts["Lone rows refused" if size == 1 else "Batches lost"] += 1
                else:
                    self._record(found, some)
                self.over.wait(SECONDS_BETWEEN_BATCHES)

    def _record(self, found: Prediction, some: slice) -> None:
        expected, sums = self.expected[some], self.sums[some]
        marked = np.isin(np.arange(len(expected)), found.incomplete_rows)
        differs = np.array(found.labels) != expected
        if found.hidden:  # sums within 2 units may go either way
            given = self.stage.settings.outcome.read(np.array(found.labels))
            differs = sums.max(axis=1) - sums[np.arange(len(sums)), given] > 2
        with self._lock:
            self.counted |= found.query_parties
            self.counts["Labels"] += len(expected)
            self.counts[f"Labels by the {found.circuit} circuit"] += len(expected)
            self.counts["Lone rows" if len(expected) == 1 else "Batches"] += 1
            self.counts["Marked incomplete"] += int(marked.sum())
            self.counts["Marked, and differing"] += int((differs & marked).sum())
            self.counts["Unmarked, and differing"] += int((differs & ~marked).sum())

    def strike(self, fault: str) -> None:
        stage = self.stage
        if fault == "worker":
            random.choice(stage.process("cloud").children()).kill()
        elif fault == "full disk":
            filler = fill_disk(stage.kit("cloud").state_folder)
            time.sleep(FULL_DISK_SECONDS)
            filler.unlink()
        elif fault == "gentle restart":
            stage.services["cloud"].stop()
            stage.start("cloud")
        else:
            stage.kill(fault)
            stage.start(fault)
        self.counts[f"Faults: {'party' if fault in PARTIES else fault}"] += 1

    def footprint(self) -> list[object]:
        sizes = [resident_bytes(self.stage.process(name).pid) for name in ("cloud", "a")]
        state = self.stage.kit("cloud").state_folder
        sizes.append(sum(path.stat().st_size for path in state.glob("cloud.db*")))
        return [self.counts["Labels"], *(f"{size / 1e6:.1f}" for size in sizes)]

    def lost_votes(self, log: list[dict]) -> tuple[int, int]:
        """The votes that the cloud acknowledged, and how many of them it then did not count."""
        votes = [e for e in log if e.get("route", "").endswith("/vote") and e["status"] == 200]
        lost = [v for v in votes if v["member"] not in self.counted.get(v["query"], [v["member"]])]
        return len(votes), len(lost)


def run(soak: Soak) -> list[list[object]]:
    """The footprints, taken in the calm."""
    calm, footprints = time.monotonic() + STORMY_SECONDS, []
    with ThreadPoolExecutor(len(CLIENTS)) as pool:
        clients = [pool.submit(soak.ask, *client) for client in CLIENTS]
        try:
            for number, fault in enumerate(itertools.cycle(FAULTS)):
                if number >= len(FAULTS) and time.monotonic() >= calm:
                    break
                time.sleep(SECONDS_BETWEEN_FAULTS * random.uniform(0.7, 1.3))
                soak.strike(fault)
            eventually(lambda: soak.counts["Labels"], 120)  # a short storm may have let none by
            for _ in range(3):
                time.sleep(CALM_SECONDS / 3)
                footprints.append(soak.footprint())
        finally:
            soak.over.set()
    for client in clients:
        client.result()
    return footprints


if __name__ == "__main__":
    report = Report(needs_data=False)
    logging.getLogger("memfhe_user").setLevel(logging.ERROR)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Stage(Path(folder), hide_rows=True)) as stage,
    ):
        (state := stage.kit("cloud").state_folder).mkdir()
        stage.environment = {"MEMFHE_AUDIT_LOG": str(log := Path(folder, "audit.jsonl"))}
        with small_disk(state, DISK_MEGABYTES):
            stage.start("cloud", *PARTIES)
            for user, circuit in itertools.product(USERS, ("tournament", "packed")):
                stage.upload_key(user, circuit)
            soak, start = Soak(stage), time.monotonic()
            footprints = run(soak)
        entries = [json.loads(line) for line in log.read_text().splitlines()]
        votes, lost = soak.lost_votes([e for e in entries if e["service"] == "cloud"])
    counts = {"Batches lost": 0, "Acknowledged votes": votes, "Votes lost": lost, **soak.counts}
    report.table(
        ["What", "Count"],
        [
            ["Seconds", round(time.monotonic() - start)],
            *sorted(counts.items()),
            *soak.errors.items(),
        ],
    )
    report.table(
        ["Labels so far", "Cloud and workers, MB", "Party a, MB", "Database, MB"], footprints
    )
    if lost or counts["Unmarked, and differing"] or counts["Batches lost"]:
        raise SystemExit("the soak failed")
    if counts["Labels"] < LEAST_LABELS:
        raise SystemExit("the soak gave too few labels")
