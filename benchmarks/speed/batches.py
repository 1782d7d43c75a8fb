"""The packed circuit beside the tournament, and where `auto` changes from one to the other."""

import statistics

from matplotlib.figure import Figure

from benchmarks.tools.report import OTHER, OURS, THIRD, Report
from benchmarks.tools.sizes import sized
from memfhe.crypto.circuits import cheapest, circuit_named
from memfhe.crypto.votes import Shape
from memfhe_cli.timing.offline import OfflineCloud, offline_cloud
from memfhe_cli.timing.seconds import checked_seconds

ROUNDS, PANELS = sized(3, 1), sized((2, 10), (2,))  # a panel for each number of parties
# Rows, parties, and rows for the tournament.
CASES = sized(((4096, 2, 64), (4096, 10, 8), (100, 10, 8)), ((4, 2, 1),))
PLOTTED = {
    "tournament": sized((1, 2, 4, 8, 16), (1,)),
    "packed": sized((1, 4, 16, 64, 256, 1024, 4096), (4,)),
}


def shape(rows: int, parties: int) -> Shape:
    return Shape(16, 10, rows, parties)


def throughput(report: Report, cloud: OfflineCloud) -> None:
    lines = []
    for rows, parties, sample in CASES:
        packed, tournament = [], []
        for seed in range(ROUNDS):
            packed.append(checked_seconds(cloud, shape(rows, parties), "packed", seed))
            tournament.append(checked_seconds(cloud, shape(sample, parties), "tournament", seed))
        seconds = statistics.median(packed)
        ours, theirs = rows / seconds, sample / statistics.median(tournament)
        size = circuit_named("packed").vote_bytes(shape(rows, parties)) / rows
        figures = (f"{seconds:.2f}", f"{ours:,.0f}", f"{theirs:.2f}", f"{ours / theirs:,.0f} ×")
        lines.append([f"{rows:,} rows, {parties} parties", *figures, f"{size:,.0f}"])
    header = [
        "Packed, s",
        "Packed, rows/s",
        "Tournament, rows/s",
        "Ratio",
        "Vote, bytes a row",
    ]
    report.table(
        ["16 bits, ten classes", *header],
        lines,
        "The tournament's rate does not grow with the rows once both cores are busy, so it is "
        "taken on 64 rows for two parties and 8 for ten. Every label is checked.",
    )


def changeover(report: Report, cloud: OfflineCloud) -> None:
    figure, lines = Figure((9, 3.6), layout="constrained"), []
    (panels,) = figure.subplots(1, len(PANELS), sharey=True, squeeze=False)
    for axes, parties in zip(panels, PANELS, strict=True):
        for (name, counts), colour in zip(PLOTTED.items(), (THIRD, OURS), strict=True):
            seconds = [checked_seconds(cloud, shape(rows, parties), name) for rows in counts]
            axes.loglog(counts, seconds, "o-", color=colour, label=name)
            lines += ([parties, name, r, f"{s:.2f}"] for r, s in zip(counts, seconds, strict=True))
        first = next(n for n in range(1, 4096) if cheapest(shape(n, parties)).name == "packed")
        axes.axvline(first, color=OTHER, linestyle="--", label=f"auto: packed from {first} rows")
        axes.set(title=f"{parties} parties", xlabel="rows")
        axes.legend(frameon=False, loc="lower right" if parties > 2 else "upper right")
    figure.axes[0].set_ylabel("the cloud's seconds")
    report.figure(figure)
    report.table(["Parties", "Circuit", "Rows", "Seconds"], lines)


if __name__ == "__main__":
    report = Report(needs_data=False)
    with offline_cloud(shape(1, 2)) as cloud:
        for name in PLOTTED:
            cloud.warm_up(name)
        throughput(report, cloud)
        changeover(report, cloud)
