"""Labels of hidden and of shown rows on `gusto`, and start-up, beside a baseline's, in turns."""

import statistics
import time
from collections.abc import Callable
from functools import partial

from benchmarks.tools.commands import read_rows
from benchmarks.tools.report import Report
from benchmarks.tools.sides import BASELINE, Side, Table, both_sides, compare
from benchmarks.tools.sizes import sized

CALLERS, TRIES, TRAINING_ROWS, BATCH = sized((12, 15, 2400, 10_000), (2, 1, 400, 20))
WAYS = {  # each with its choices in a request, and as options
    "hidden": ({}, []),
    "shown on the packed circuit": (
        {"show_rows": True, "circuit": "packed"},
        ["--show-rows", "--circuit=packed"],
    ),
} | sized({"shown on the tournament": ({"show_rows": True, "circuit": "tournament"}, None)}, {})


def serve(side: Side, table: Table) -> None:
    options = ["--no-strict"] if side.has_kinds else []
    side.serve(table, ["--kind=hidden" if side.has_kinds else "--hide-rows", *options], options)
    for choices, _ in WAYS.values():
        side.ask(0, **choices)


def seconds(step: Callable[[], object], tries: int = TRIES) -> float:
    def once() -> float:
        start = time.perf_counter()
        step()
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(tries))


def queries(side: Side) -> dict[str, float]:
    figures = {}
    for way, (choices, options) in WAYS.items():
        figures[f"One row {way}, ms"] = 1000 * seconds(partial(side.ask, 0, **choices))
        if options is not None:
            figures[f"{BATCH:,} rows {way}, s"] = side.predict(BATCH, *options)[0]
    rate = side.requests_a_second(CALLERS)
    return figures | {f"Hidden rows a second from {CALLERS} callers": rate}


def starts(side: Side) -> dict[str, float]:
    commands = {"--help": [], "status": ["--kit", side.kit("app")]}
    return {
        f"`memfhe {name}`, ms": 1000 * seconds(partial(side.run, name, *options), min(TRIES, 3))
        for name, options in commands.items()
    }


if __name__ == "__main__":
    report = Report()
    header, *rows = read_rows(report.data / "sites/gusto.csv")
    by_label = ([row for row in rows if row[-1] == label] for label in {row[-1] for row in rows})
    even = [row for own in by_label for row in own[: TRAINING_ROWS // 2]]  # as labels need
    with both_sides() as sides:
        for side in sides:
            serve(side, [header, *even])
        lines = [*compare(queries, sides), *compare(starts, sides)]
    report.table(["Labels", BASELINE, "Today", "Ratio"], lines)
