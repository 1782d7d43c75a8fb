"""Experiment 5: the cloud's time against the number of parties, and the number of features."""

import statistics
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.tools.measure import cloud_seconds
from benchmarks.tools.report import OURS, THIRD, Report
from benchmarks.tools.sizes import sized
from memfhe.crypto.votes import Shape
from memfhe.data import Dataset
from memfhe.data.names import default_names
from memfhe.data.reader.table import as_text
from memfhe.founding.folder import found_federation
from memfhe.settings.choosing import choose_settings
from memfhe.summaries.summary import Summary
from memfhe_cli.deploy.launcher import launched
from memfhe_cli.timing.seconds import gate_seconds
from memfhe_party import Party
from memfhe_user import Client

PARTIES, WIDTHS = sized((2, 10, 25, 50, 100), (2,)), sized((4, 784, 8192), (4,))
LINES, ASKED = sized({16: "o-", 8: "s--"}, {16: "o-"}), sized(25, 1)


def tournament_stage(features: int) -> float:
    """The median wait for the cloud in a live two-party federation of that width."""
    rows = np.random.default_rng(0).normal(size=(100, features))
    data = Dataset(rows, default_names(features), as_text(np.arange(100) % 10))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = choose_settings(Summary.of(data), mapping="paper")
        kits = found_federation(folder, settings, ["a", "b"]).local_kits()
        for start, party in enumerate("ab"):
            Party(folder / party).train(rows[start::2], data.labels[start::2])
        with launched(k for k in kits if k.role != "user"), Client(folder / "user") as client:
            client.predict(rows[:4])
            answers = [client.predict([row]) for row in rows[:ASKED]]
    return statistics.median(answer.seconds["tournament"] for answer in answers)


if __name__ == "__main__":
    report, figure = Report(needs_data=False), Figure((7, 4), layout="constrained")
    axes, columns = figure.subplots(), {}
    for bits, line in LINES.items():
        for name, colour, seconds in (
            ("memfhe", OURS, cloud_seconds(Shape(bits, 10), PARTIES)),
            ("gate circuit", THIRD, gate_seconds(sized(bits, 2), PARTIES)),
        ):
            axes.plot(PARTIES, seconds, line, color=colour, label=f"{name}, {bits} bits")
            columns[f"{name}, {bits} bits"] = [f"{value:.2f}" for value in seconds]
    axes.set(xlabel="parties", ylabel="seconds for one row", title="The cloud's time")
    axes.legend(frameon=False)
    report.figure(figure)
    report.table(
        ["Parties", *columns],
        zip(PARTIES, *columns.values(), strict=True),
        "Seconds, all under real encryption, and each result checked.",
    )
    report.table(
        ["Features", *map(str, WIDTHS)],
        [["Seconds waiting for the cloud", *(f"{tournament_stage(w):.3f}" for w in WIDTHS)]],
    )
