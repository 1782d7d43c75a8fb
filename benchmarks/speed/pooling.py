"""`memfhe pool` on 100 and on 1,000 real contributions, each of 15 of `gusto`'s patients."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.accuracy.private import read_sites
from benchmarks.tools.commands import HELPER, HOST, found, read_rows, write_rows
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import as_patients
from memfhe.contributing.ledger import Trusted
from memfhe.contributing.sending import new_ledger, private_method
from memfhe.data import Dataset
from memfhe.methods.private.cohort import cohort_of
from memfhe.protocol.members.federation import Federation

COUNTS, PATIENTS = sized((100, 1000), (3, 6)), 15
PARTY_ROWS, ROUNDS = sized(2500, 500), sized(5, 1)
# The command's own process times its work apart from its start, and tells its peak memory.
COMMAND = """import sys, time
import opendp.measurements, memfhe.contributing.pooling
from memfhe_cli.main import main
start = time.perf_counter()
status = main(sys.argv[1:])
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.perf_counter() - start, peak.split()[1])
sys.exit(status)"""


def write_contributions(home: Path, federation: Federation, data: Dataset) -> None:
    codebook, trusted = private_method(federation).codebook, Trusted.named(federation, HOST, HELPER)
    for count in COUNTS:
        (home / str(count)).mkdir()
    for number in range(max(COUNTS)):
        rows = cohort_of(codebook, as_patients(data.take(np.arange(PATIENTS) + number * PATIENTS)))
        (sent,) = new_ledger(federation, f"site {number}", None).with_all(rows, trusted, None).sent
        for count in (count for count in COUNTS if number < count):
            (home / str(count) / f"{number}.json").write_text(sent.text)


def pool(*arguments: object) -> list[float]:
    """Return the seconds in all, those without the start, and the peak memory in MB."""
    command, start = [sys.executable, "-c", COMMAND, "pool", *arguments], time.perf_counter()
    output = subprocess.run([*map(str, command)], stdout=subprocess.PIPE, check=True).stdout
    work, peak = map(float, output.split()[-2:])
    return [time.perf_counter() - start, work, peak * 1024 / 1e6]


def both_steps(home: Path, count: int) -> list[list[float]]:
    """A kit counts a contribution only once, so each round has copies of the kits."""
    with tempfile.TemporaryDirectory() as name:
        helper, host = (shutil.copytree(home / kit, Path(name, kit)) for kit in (HELPER, HOST))
        inbox, total = home / str(count), Path(name, "total.json")
        return [pool(inbox, "--kit", helper, "--output", total), pool(inbox, total, "--kit", host)]


if __name__ == "__main__":
    report = Report()
    data, (header, *rows) = read_sites(report, "gusto"), read_rows(report.data / "sites/gusto.csv")
    order = np.random.default_rng(0).permutation(len(rows))
    with tempfile.TemporaryDirectory() as name:
        home, shares = Path(name), order[-2 * PARTY_ROWS :].reshape(2, -1)
        tables = {
            party: write_rows(home / f"{party}.csv", header, (rows[n] for n in own))
            for party, own in zip((HOST, HELPER), shares, strict=True)
        }
        network = found(home, write_rows(home / "sample.csv", header, rows), tables)
        write_contributions(home, Federation.load(network / "federation.json"), data.take(order))
        size = statistics.mean(path.stat().st_size for path in (home / str(COUNTS[0])).iterdir())
        rounds = [[both_steps(home, count) for count in COUNTS] for _ in range(ROUNDS)]
    medians = np.median(rounds, axis=0)
    lines = (
        [task, title, f"{few:.2f}", f"{many:.2f}", f"{many / few:.2f}"]
        for step, task in enumerate((HELPER, HOST))
        for place, title in enumerate(("Seconds", "Seconds without the start", "Peak memory, MB"))
        for few, many in [medians[:, step, place]]
    )
    note = f"A contribution has {size / 1000:.0f} KB."
    report.table(["At the", "Median", *map(str, COUNTS), "Ratio"], lines, note)
