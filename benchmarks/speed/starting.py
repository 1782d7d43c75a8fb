"""How long services take to start, and small commands to run: today and in the latest release.

The two take turns on one federation, which the release has founded. It needs the git history.
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path

import psutil

from benchmarks.speed.release import MEMFHE, line
from benchmarks.tools.report import Report
from tests.release.checkout import LATEST, OLDEST, unpack_release
from tests.release.released import FIXTURES

ROUNDS = 7
Environment = dict[str, str]


def command_seconds(environment: Environment, command: str) -> float:
    start = time.perf_counter()
    subprocess.run([*MEMFHE, *command.split()], env=environment, capture_output=True, check=True)
    return time.perf_counter() - start


@contextmanager
def serving(environment: Environment, role: str, name: str) -> Iterator[psutil.Process]:
    command = [*MEMFHE, "serve", role, "--kit", f"fed/{name}"]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as service:
        try:
            if "serving" not in service.stderr.readline():
                raise SystemExit(f"the {role} did not start")
            yield psutil.Process(service.pid)
        finally:
            service.terminate()


def start_seconds(environment: Environment, role: str, name: str) -> tuple[float, float]:
    """Until it serves: by the clock, and of processor time with that of its workers."""
    start = time.perf_counter()
    with serving(environment, role, name) as process:
        seconds = time.perf_counter() - start
        return seconds, sum(sum(p.cpu_times()[:4]) for p in (process, *process.children()))


if __name__ == "__main__":
    report, lines = Report(needs_data=False), []
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        both = [unpack_release(LATEST, Path(name)), dict(os.environ)]
        stack.enter_context(chdir(name))
        rows = (FIXTURES / OLDEST / "iris.csv").read_text().splitlines()
        for file, share in {"all": rows, "row": rows[:2]}.items():
            Path(f"{file}.csv").write_text("\n".join(share))
        command_seconds(both[0], "init fed --like all.csv --parties a,b")
        for party in "ab":
            command_seconds(both[0], f"train all.csv --kit fed/{party}")

        def in_turns(measure, *arguments: str) -> list:
            """The first round is left out, as it compiles modules and makes keys."""
            return [[measure(each, *arguments) for each in both] for _ in range(ROUNDS + 1)][1:]

        for role, kit in (("party", "a"), ("cloud", "cloud")):
            rounds = in_turns(start_seconds, role, kit)
            for place, kind in enumerate(("", ", in processor time")):
                times = [[found[place] for found in turn] for turn in rounds]
                lines.append(line(f"Starting a {role}{kind}", times))
        lines.append(line("`inspect`, 150 rows", in_turns(command_seconds, "inspect all.csv")))
        for role, kit in (("cloud", "cloud"), ("party", "a"), ("party", "b")):
            stack.enter_context(serving(both[0], role, kit))
        predict = "predict row.csv --kit fed/user"
        lines.append(line("`predict`, one row", in_turns(command_seconds, predict)))
    report.table(["", LATEST, "Today", "Ratio"], lines)
