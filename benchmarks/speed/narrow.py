"""A private federation beside hidden rows: 10,000 rows of `heart4`, through running services."""

import tempfile
import time
import warnings
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

import memfhe
from benchmarks.accuracy.tabular import read_table
from benchmarks.tools.report import Report
from memfhe.data import Dataset
from memfhe.protocol.members.organiser import Organiser
from memfhe_cli.deploy.launcher import launched

ROUNDS, ROWS = 5, 10_000


def found(folder: Path, data: Dataset, **options: object) -> Path:
    """With the four hospitals as its parties, and both labels and scores to be had."""
    sites = np.unique(data.ids).tolist()
    rows = {site: data.take(data.ids == site) for site in sites}
    samples = [
        Dataset(d.rows, d.features, d.labels, categories=d.categories) for d in rows.values()
    ]
    kits = memfhe.create_federation(
        folder, samples, sites, release="scores", strict=False, **options
    )
    patients = {"rows_are_patients": True} if "codebook" in options else {}
    for site, own in rows.items():
        memfhe.Party(kits[site]).train(own.rows, own.labels, strict=False, **patients)
    return folder


def cost(client: memfhe.Client, rows: np.ndarray, release: str) -> tuple[float, int]:
    start = time.perf_counter()
    prediction = client.predict(rows, quorum=4, release=release)
    return time.perf_counter() - start, prediction.bytes["request"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    report = Report()
    data = read_table(report.data / "tables/heart4.csv")
    rows = data.rows[np.random.default_rng(0).integers(len(data), size=ROWS)]
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        unnamed = replace(data, ids=None, id_columns=())  # whose ids are the sites
        memfhe.draft_codebook(unnamed, codebook := Path(name, "codebook.csv"))
        folders = [
            found(Path(name, "private"), data, codebook=codebook, rows_are_patients=True),
            found(Path(name, "hidden"), data, kind="hidden", fill_missing=True),
        ]
        for folder in folders:
            stack.enter_context(
                launched([k for k in Organiser(folder).local_kits() if k.role != "user"])
            )
        clients = [stack.enter_context(memfhe.Client(folder / "user")) for folder in folders]
        lines = []
        for release in ("labels", "scores"):
            rounds = [
                [cost(client, rows, release) for client in clients] for _ in range(ROUNDS + 2)
            ]
            seconds, sizes = np.median(rounds[2:], axis=0).T  # once every worker has the keys
            lines.append(
                [release, *(f"{s:.2f}" for s in seconds), f"{seconds[0] / seconds[1]:.2f}"]
            )
            lines[-1] += [*(f"{size / 1e6:.1f}" for size in sizes), f"{sizes[0] / sizes[1]:.3f}"]
    header = ["Users get", "Private, s", "Hidden, s", "Ratio"]
    report.table([*header, "Private, MB to a party", "Hidden, MB", "Ratio"], lines)
