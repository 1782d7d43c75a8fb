"""Private risks from four parties on `gusto`, beside those of a baseline, in turns.

If `MEMFHE_PEER_PYTHON` names a Python that has Concrete ML, its linear model is timed too.
"""

import json
import os
import signal
import subprocess
import time

import numpy as np

from benchmarks.tools.commands import read_rows
from benchmarks.tools.report import Report
from benchmarks.tools.sides import BASELINE, PARTIES, ROUNDS, Side, Table, both_sides, compare
from benchmarks.tools.sizes import sized
from memfhe.agreement.rows import screen_rows
from memfhe.crypto.summed.rehearsal import rehearse_sums
from memfhe.data import read_dataset
from memfhe.protocol.members.kit import Kit
from tests.harness import ROOT

CALLERS, LONE_ROWS = 12, sized(100, 2)
BATCHES = sized((250_000, 1_000_000), (20,))
NEW_USERS = [f"new-{number}" for number in range(2 * ROUNDS)]
ROLES = {"the user's gateway": ["app"], "the cloud": ["cloud"], "the parties": PARTIES}


def serve(side: Side, table: Table) -> None:
    options = ["--rows-are-patients", "--no-strict"] if side.has_kinds else []
    init = ["--codebook=codebook.csv", "--private=3", "--release=scores", *options]
    side.serve(table, init, options, NEW_USERS)
    side.ask(0)
    side.requests_a_second(CALLERS)  # by when every worker has started, and has the keys


def lone_rows(side: Side) -> dict[str, float]:
    before, start = side.processor_seconds(), time.perf_counter()
    sizes = [side.ask(row)["bytes"] for row in range(LONE_ROWS)][-1]
    waited, after = time.perf_counter() - start, side.processor_seconds()
    used = {name: (after[name] - before[name]) * 1000 / LONE_ROWS for name in after}
    sent = len(PARTIES) * (sizes["request"] + sizes["vote"]) + sizes["result"]
    return {
        "A lone row's processor time, ms": sum(used.values()),
        **{f"Of that, {role}": sum(map(used.get, names)) for role, names in ROLES.items()},
        "Its wait, ms": waited * 1000 / LONE_ROWS,
        "Its ciphertexts, KB": sent / 1000,
    }


def under_load(side: Side) -> dict[str, float]:
    rate = side.requests_a_second(CALLERS)
    return {
        f"Requests a second from {CALLERS} callers": rate,
        "Memory of all services, MB": side.memory() / 1e6,
    }


def first_query(side: Side) -> dict[str, float]:
    """A command is mostly Python's start, so the query is also timed in a started program."""
    new = [name for name in NEW_USERS if not (side.kit(name) / "secret.key").exists()]
    command, *_ = side.predict(1, user=new[0])
    query = side.python(
        "-c",
        "import json, sys, time; from memfhe_user import Client\n"
        "client, rows = Client(sys.argv[1]), json.loads(sys.argv[2])\n"
        "start = time.perf_counter(); client.predict(rows); print(time.perf_counter() - start)",
        side.kit(new[1]),
        json.dumps([[*side.cells(0).values()]]),
    )
    keys = sum(path.stat().st_size for path in side.kit(new[1]).glob("evaluation-*.key"))
    return {
        "A new user's first query, s": float(query),
        "The same as a whole command, s": command,
        "Its evaluation key, MB": keys / 1e6,
    }


def batch(side: Side, count: int) -> dict[str, float]:
    seconds, own, served = side.predict(count)
    return {
        f"{count:,} rows, s": seconds,
        f"Peak of the command for {count:,}, MB": own / 1e6,
        f"Peak of all services for {count:,}, MB": served / 1e6,
    }


def hung_party(side: Side) -> dict[str, float]:
    side.ask(0)  # so that the connections are open
    (party := side.services[PARTIES[0]].process).send_signal(signal.SIGSTOP)
    start = time.perf_counter()
    if side.post(0)[0] == 200:
        raise SystemExit("a row was answered without its quorum")
    party.send_signal(signal.SIGCONT)
    return {"Until a request fails for a hung party, s": time.perf_counter() - start}


def without_services(side: Side) -> list[list[str]]:
    """Time the cryptography of a lone row in one process, on the federation's own features."""
    kit = Kit(side.kit("app"))
    data, method = read_dataset(side.folder / "all.csv", schema=kit.schema()), kit.method
    features = method.hiding.features(method.settings, screen_rows(method.settings, data).rows)
    weights = np.random.default_rng(0).integers(-999, 999, (len(PARTIES), 2, features.shape[1]))
    seconds = {}
    for parties in (len(PARTIES), len(PARTIES), 1):  # the first makes SEAL's context
        shape, start = kit.federation.shape(1, parties), time.process_time()
        for row in features[:LONE_ROWS]:
            rehearse_sums(shape, row[None], weights[:parties])
        seconds[f"memfhe, with {parties} of its parties"] = (
            time.process_time() - start
        ) / LONE_ROWS
    if python := os.environ.get("MEMFHE_PEER_PYTHON"):
        np.savez(
            rows := side.folder / "peer.npz", features=features, labels=(data.labels == "1") * 1
        )
        printed = subprocess.check_output(
            [python, "-I", ROOT / "benchmarks/tools/concrete_peer.py", rows]
        )
        seconds["Concrete ML"] = float(printed.split()[-1])
    return [[name, f"{1000 * own:.1f}"] for name, own in seconds.items()]


if __name__ == "__main__":
    report = Report()
    with both_sides() as sides:
        for side in sides:
            serve(side, read_rows(report.data / "sites/gusto.csv"))
        lines = [line for m in (lone_rows, under_load, first_query) for line in compare(m, sides)]
        for count in BATCHES:
            lines += compare(lambda side, count=count: batch(side, count), sides, rounds=1)
        lines += compare(hung_party, sides, rounds=1)
        report.table(["Private risks", BASELINE, "Today", "Ratio"], lines)
        report.table(["A lone row, without services", "Processor ms"], without_services(sides[-1]))
