"""A hospital's own table, from summaries to labels, under real encryption."""

import json

import numpy as np

from memfhe.agreement.rows import read_rows
from memfhe.crypto.votes import winning_labels
from memfhe.protocol.members.kit import Kit
from memfhe_party import Party
from tests.cli.test_processes import MEMFHE, started
from tests.harness import clear_votes
from tests.model.tables import patients, write


def test_a_table_with_categories_and_gaps_goes_through_up_and_predict(files, memfhe):
    write(files / "a.csv", patients(wards=("east", "north")))
    write(files / "b.csv", patients(seed=1, wards=("north", "west")), order=(3, 2, 1, 0))
    fill = ("--missing", "fill")
    memfhe("summarise", "a.csv", *fill, "--output", "a.json", "--kind=shown")
    memfhe("summarise", "b.csv", *fill, "--output", "b.json", "--class-statistics", "--kind=shown")
    offered = [
        bool(json.loads((files / f"{p}.json").read_text())["class_statistics"]) for p in "ab"
    ]
    assert offered == [False, True]
    like = ("--like", "a.json", "--like", "b.json")
    memfhe(
        "init", "fed", *like, *fill, "--parties=a,b", "--unsure=unsure", "--no-tls", "--kind=shown"
    )
    settings = Kit("fed/user").federation.settings
    assert (settings.mapping, settings.categories) == (
        "affine",
        {"ward": ("east", "north", "west")},
    )
    for party in "ab":
        memfhe("train", f"{party}.csv", "--kit", f"fed/{party}")  # the filling is remembered

    new = patients(24, seed=2, gaps=0.3)
    new.rows[0, 1], new.rows[1, 1], new.rows[2, [0, 2]] = "attic", np.nan, 1e9
    write(files / "new.csv", new, order=(1, 0, 3, 2))
    with started([*MEMFHE, "up", "fed"], files / "tmp") as up:
        assert up.stdout.readline() == "ready\n"
        found = memfhe("predict", "new.csv", "--kit", "fed/user", "--json", "--no-strict")["labels"]
    assert "'attic'" in memfhe.stderr
    assert "row 3: 'age' is 1e+09" in memfhe.stderr

    coded = read_rows(settings, new.rows)[0]
    votes = [clear_votes(settings, Party(f"fed/{party}").model, coded) for party in "ab"]
    winners = winning_labels(*map(np.array, zip(*votes, strict=True)))
    assert found == [settings.classes[label] for label in winners]
    assert found[2] == "unsure"
    assert np.mean(found[3:] == new.labels[3:]) > 0.9
