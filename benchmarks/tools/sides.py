"""A federation that one version's own commands found and serve, to compare that version with today.

`MEMFHE_BASELINE` names the version or the commit. By default it is the latest release.
"""

import compileall
import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import psutil

from benchmarks.tools.commands import write_rows
from benchmarks.tools.measure import resident_bytes
from benchmarks.tools.sizes import TINY, sized
from memfhe.protocol.members.kit import Kit
from memfhe_cli.deploy.launcher import ServiceProcess
from tests.harness import ROOT
from tests.stored.checkout import SOURCES, unpack_version

BASELINE = os.environ.get("MEMFHE_BASELINE", "0.4.0")
PARTIES = sized(("a", "b", "c", "d"), ("a", "b"))
ROUNDS, CALLING_SECONDS = sized((5, 5), (1, 0.1))
_RATE = "10000"  # all callers have one token, which would be held to 200 requests a second

Table = Sequence[Sequence[str]]


class Side:
    """A side runs the code on one `path`, in a folder of its own."""

    def __init__(self, folder: Path, path: str) -> None:
        folder.mkdir()
        self.folder, self._environment = folder, {"PYTHONPATH": path, "MEMFHE_RATE": _RATE}
        self.services: dict[str, ServiceProcess] = {}
        self._callers = threading.local()
        self.has_kinds = "--kind" in self.run("init", "--help")

    def start(self, *arguments: object, **options: object) -> subprocess.Popen:
        program = [sys.executable, "-P", *map(str, arguments)]
        environment = os.environ | self._environment
        return subprocess.Popen(program, cwd=self.folder, env=environment, text=True, **options)

    def run(self, *arguments: object) -> str:
        return self.python("-m", "memfhe_cli", *arguments)

    def python(self, *arguments: object) -> str:
        process = self.start(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        printed, said = process.communicate()
        if process.returncode:
            raise SystemExit(said)
        return printed

    def serve(
        self, table: Table, init: Sequence[str], train: Sequence[str], users: Sequence[str] = ()
    ) -> None:
        """Found a federation with these options, train every party, and start the services.

        The parties share out the table, less its first column. The user `app` has a gateway.
        """
        self.header, *self.rows = table
        sample = write_rows(self.folder / "all.csv", self.header, self.rows)
        self.run("codebook", sample, "--output=codebook.csv")
        members = f"--parties={','.join(PARTIES)}", f"--users={','.join(['app', *users])}"
        self.run("init", "kits", "--like", sample, *members, "--quorum=all", *init)
        for number, name in enumerate(PARTIES):
            write_rows(
                own := self.folder / "own.csv", self.header, self.rows[number :: len(PARTIES)]
            )
            self.run("train", own, f"--kit=kits/{name}", *train)
        for name in ("cloud", *PARTIES, "app"):
            kit = SimpleNamespace(
                path=self.kit(name), role={"cloud": name, "app": "user"}.get(name, "party")
            )
            self.services[name] = ServiceProcess(kit, env=self._environment)
        for service in self.services.values():
            service.wait_until_up()
        app = Kit(self.kit("app"))
        self._gateway, token = urlsplit(app.gateway).netloc, app.api_token_file.read_text().strip()
        self._headers = {"authorization": f"Bearer {token}", "content-type": "application/json"}

    def kit(self, name: str) -> Path:
        return self.folder / "kits" / name

    def cells(self, row: int) -> dict[str, float | str | None]:
        return dict(zip(self.header[1:-1], map(_as_json, self.rows[row][1:-1]), strict=True))

    def post(self, row: int, **choices: object) -> tuple[int, dict]:
        """Each thread has the plainest of connections, since it shares the services' cores."""
        body = {"rows": [self.cells(row)], **choices}
        if time.monotonic() > getattr(caller := self._callers, "fresh_until", 0):
            caller.connection = HTTPConnection(self._gateway, timeout=120)
        caller.fresh_until = time.monotonic() + 5
        caller.connection.request("POST", "/v1/predict", json.dumps(body), self._headers)
        return (reply := caller.connection.getresponse()).status, json.load(reply)

    def ask(self, row: int, **choices: object) -> dict:
        status, reply = self.post(row, **choices)
        if status != 200:
            raise SystemExit(reply["detail"])
        return reply

    def requests_a_second(self, callers: int) -> float:
        """Each caller sends its own row, and sends it again as soon as it has the answer."""
        start = time.perf_counter()

        def call(row: int) -> int:
            count = 0
            while time.perf_counter() - start < CALLING_SECONDS:
                count += len(self.ask(row)["labels"])
            return count

        with ThreadPoolExecutor(callers) as pool:
            return sum(pool.map(call, range(callers))) / (time.perf_counter() - start)

    def batch(self, count: int) -> Path:
        """Write so many rows to ask about, going round the table."""
        if not (path := self.folder / f"{count}.csv").exists():
            rows = (self.rows[number % len(self.rows)][:-1] for number in range(count))
            write_rows(path, self.header[:-1], rows)
        return path

    def predict(self, count: int, *options: str, user: str = "app") -> tuple[float, int, int]:
        """Run a whole command. Return its seconds, its peak bytes, and those of the services."""
        output, rows = self.folder / "answers.csv", self.batch(count)
        output.unlink(missing_ok=True)
        start, own, served = time.perf_counter(), 0, 0
        arguments = "predict", rows, "--kit", self.kit(user), "--output", output, *options
        with ThreadPoolExecutor(1) as pool:
            process = self.start("-m", "memfhe_cli", *arguments, stderr=subprocess.PIPE)
            ended = pool.submit(lambda: (process.communicate()[1], time.perf_counter()))
            while not ended.done():
                own, served = max(own, resident_bytes(process.pid)), max(served, self.memory())
                time.sleep(0.25)
        said, end = ended.result()
        if process.returncode:
            raise SystemExit(said)
        with output.open(encoding="utf-8-sig") as file:
            if sum(bool(row["label"] or row["withheld"]) for row in csv.DictReader(file)) != count:
                raise SystemExit("a row has no label")
        return end - start, own, served

    def memory(self) -> int:
        return sum(resident_bytes(service.process.pid) for service in self.services.values())

    def processor_seconds(self) -> dict[str, float]:
        """Return what each service has used so far, with its children."""
        roots = {name: psutil.Process(s.process.pid) for name, s in self.services.items()}
        return {
            name: sum(sum(p.cpu_times()[:2]) for p in (root, *root.children(recursive=True)))
            for name, root in roots.items()
        }

    def close(self) -> None:
        for service in self.services.values():
            service.stop(grace=0)


def _as_json(cell: str) -> float | str | None:
    try:
        return float(cell)
    except ValueError:
        return cell or None


@contextmanager
def both_sides() -> Iterator[list[Side]]:
    """Yield the baseline's side and today's. A tiny run has today's alone."""
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        paths = [os.environ.get("PYTHONPATH", "")]
        if not TINY:
            if (baseline := unpack_version(BASELINE, code := Path(name, "code"))) is None:
                raise SystemExit(f"this needs git, and the commit {BASELINE}")
            for folder in (code, *(ROOT / source for source in SOURCES)):
                compileall.compile_dir(folder, quiet=1)
            paths.insert(0, baseline["PYTHONPATH"])
        sides = (Side(Path(name, str(n)), path) for n, path in enumerate(paths))
        yield [stack.enter_context(closing(side)) for side in sides]


def compare(
    measure: Callable[[Side], Mapping[str, float]], sides: Sequence[Side], rounds: int = ROUNDS
) -> list[list[str]]:
    """Give each figure's median on both sides, and the median ratio. The sides take turns first."""
    found: dict[Side, list[Mapping[str, float]]] = {side: [] for side in sides}
    for number in range(rounds):
        for side in sides[:: -1 if number % 2 else 1]:
            found[side].append(measure(side))
    lines = []
    for title in found[sides[0]][0]:
        before, now = ([figures[title] for figures in found[sides[n]]] for n in (0, -1))
        ratios = [new / old for old, new in zip(before, now, strict=True) if old]
        medians = (f"{statistics.median(side):,.2f}" for side in (before, now))
        lines.append([title, *medians, f"{statistics.median(ratios):.2f}" if ratios else ""])
    return lines
