"""The 40 sites of `burn` take part through real files and two running parties, at ε = 3."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.metrics import brier_score_loss, roc_auc_score

import memfhe
from benchmarks.accuracy.private import folds, read_sites
from benchmarks.tools.commands import (
    HELPER,
    HOST,
    found,
    read_rows,
    refusal,
    run,
    signed,
    write_rows,
)
from benchmarks.tools.report import Report
from memfhe.data import Dataset
from memfhe.protocol.members.kit import Kit
from memfhe_cli.deploy.launcher import launched
from memfhe_party.simulation.serving import Lineup


def contribute(home: Path, name: str, table: Path) -> str | None:
    """Return why a default check refused the site, which then goes on regardless."""
    command = ["contribute", table, "--kit", home / name, "--rows-are-patients"]
    command += ["--federation", *signed(home / "network"), "--host", HOST, "--helper", HELPER]
    command += ["--output", home / "inbox" / f"{name}.json"]
    if said := refusal(*command):
        run(*command, "--no-strict")
    return said


def study(home: Path, rows: list[list[str]], train: Dataset, test: Dataset) -> list[object]:
    """The services start before anyone contributes. The `groups` are the rows' numbers."""

    def table(name: str, data: Dataset) -> Path:
        return write_rows(home / f"{name}.csv", rows[0], (rows[1 + n] for n in data.groups))

    lineup, inbox, total = Lineup.by_size(train, 2), home / "inbox", home / "total.json"
    tables = {name: table(name, train.take(train.ids == name)) for name in lineup.sites}
    parties = dict(zip((HOST, HELPER), map(tables.get, lineup.parties), strict=True))
    network = found(home, table("sample", train), parties)
    inbox.mkdir()
    with launched([Kit(network / "cloud"), Kit(home / HOST), Kit(home / HELPER)]):
        refused = {name: contribute(home, name, tables[name]) for name in lineup.contributors}
        print(*filter(None, refused.values()), sep="", end="")
        run("pool", inbox, "--kit", home / HELPER, "--output", total)
        run("pool", inbox, total, "--kit", home / HOST)
        run("revise", "take-in", network, *(home / HOST / "pools").glob("*.request.json"))
        with memfhe.Client(network / "user") as client:
            answer = client.predict(test.rows)
    counted = len(Kit(network / "user").federation.method.contributors)
    risks, actual = np.array([row["1"] for row in answer.probabilities]), test.labels == "1"
    figures = roc_auc_score(actual, risks), brier_score_loss(actual, risks), risks.mean()
    return [counted, sum(map(bool, refused.values())), *figures]


if __name__ == "__main__":
    report, lines = Report(), []
    data, rows = read_sites(report, "burn"), read_rows(report.data / "sites/burn.csv")
    for train, test in folds(replace(data, groups=np.arange(len(data))), sites=True):
        with tempfile.TemporaryDirectory() as name:
            lines.append([len(lines) + 1, *study(Path(name), rows, train, test)])
    lines.append(["**Mean**", "", "", *np.mean([line[3:] for line in lines], axis=0)])
    header = ["Quarter held out", "Contributors", "Refused at first", "AUC", "Brier score"]
    report.table([*header, "Mean risk"], lines)
