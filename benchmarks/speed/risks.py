"""Private risks from four parties on `gusto`, beside those of a baseline, in turns."""

import signal
import time

from benchmarks.tools.commands import read_rows
from benchmarks.tools.report import Report
from benchmarks.tools.sides import BASELINE, PARTIES, ROUNDS, Side, both_sides, compare
from benchmarks.tools.sizes import sized

CALLERS, LONE_ROWS = 12, sized(100, 2)
BATCHES = sized((250_000, 1_000_000), (20,))
NEW_USERS = [f"new-{number}" for number in range(2 * ROUNDS)]
ROLES = {"the user's gateway": ["app"], "the cloud": ["cloud"], "the parties": PARTIES}


def serve(side: Side) -> None:
    options = ["--rows-are-patients", "--no-strict"] if side.has_kinds else []
    init = ["--codebook=codebook.csv", "--private=3", "--release=scores", *options]
    side.serve(init, options, NEW_USERS)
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
        "import sys, time; from memfhe_user import Client; from memfhe import read_dataset\n"
        "client, rows = Client(sys.argv[1]), read_dataset(sys.argv[2], labelled=False)\n"
        "start = time.perf_counter(); client.predict(rows); print(time.perf_counter() - start)",
        side.kit(new[1]),
        side.batch(1),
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
    (party := side.services[PARTIES[0]].process).send_signal(signal.SIGSTOP)
    start = time.perf_counter()
    if side.post(0).is_success:
        raise SystemExit("a row was answered without its quorum")
    party.send_signal(signal.SIGCONT)
    return {"Until a request fails for a hung party, s": time.perf_counter() - start}


if __name__ == "__main__":
    report = Report()
    with both_sides(read_rows(report.data / "sites/gusto.csv")) as sides:
        for side in sides:
            serve(side)
        lines = [line for m in (lone_rows, under_load, first_query) for line in compare(m, sides)]
        for count in BATCHES:
            lines += compare(lambda side, count=count: batch(side, count), sides, rounds=1)
        lines += compare(hung_party, sides, rounds=1)
    report.table(["Private risks", BASELINE, "Today", "Ratio"], lines)
