"""A private founding by commands with the widest codebook, beside a baseline's, in turns.

Four parties have made-up rows of 682 numbers, which give 2,047 features. With fewer numbers, each
column's gaps would be counted too, and today's sums would be wider than those of release 0.4.0.
"""

import json
import resource
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.tools.report import Report
from benchmarks.tools.sides import BASELINE, PARTIES, Side, both_sides, compare
from benchmarks.tools.sizes import sized

NUMBERS, ROWS = sized((682, 1000), (2, 200))


def clocks() -> np.ndarray:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return np.array([time.perf_counter(), used.ru_utime + used.ru_stime])


def write_tables(home: Path) -> None:
    names, random = [f"x{number}" for number in range(NUMBERS)], np.random.default_rng(0)
    lines = ["column,low,high,values", "patient_id,,,id", *(f"{n},20,80," for n in names)]
    (home / "codebook.csv").write_text("\n".join([*lines, "state,,,ill; well\n"]))
    for place, party in enumerate(PARTIES):
        rows = random.normal(50, 12, (ROWS, NUMBERS)).clip(10, 90).round(2)
        states = np.where(rows[:, :10].mean(axis=1) + random.normal(0, 2, ROWS) > 50, "ill", "well")
        table = np.column_stack([np.arange(ROWS) + place * ROWS + 1000, rows, states])
        header = ",".join(["patient_id", *names, "state"])
        np.savetxt(home / f"{party}.csv", table, "%s", ",", header=header, comments="")


def found(side: Side) -> dict[str, float]:
    """Return each command's seconds, added up over the parties."""
    write_tables(side.folder)
    seconds, start = Counter[str](), clocks()

    def run(command: str, *arguments: str) -> str:
        before = time.perf_counter()
        printed = side.run(command, *arguments)
        seconds[f"`{command}`, s"] += time.perf_counter() - before
        return printed

    for party in PARTIES:
        who = f"--kit={party}", f"--name={party}", "--role=party", "--outbound"
        run("identity", *who, f"--data={party}.csv", "--codebook=codebook.csv", "--private=3")
    members = (f"--member={party}/{party}.request.json" for party in PARTIES)
    made = json.loads(run("init", "network", *members, "--release=scores", "--json"))
    for party in PARTIES:
        signed = "network/network.federation.json", f"--fingerprint={made['fingerprint']}"
        run("join", *signed, f"--kit={party}")
        run("train", f"{party}.csv", f"--kit={party}")
    whole, processors = clocks() - start
    return {**seconds, "The whole founding, s": whole, "Its processor time, s": processors}


if __name__ == "__main__":
    report = Report(needs_data=False)
    with both_sides() as sides:
        lines = compare(found, sides, rounds=1)
    note = f"There are {3 * NUMBERS + 1:,} features, and {ROWS:,} rows at each party."
    report.table(["Founding", BASELINE, "Today", "Ratio"], lines, note)
