"""Sites bring times and numbers as they bring classes, and a wrong one is refused."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from memfhe import ExportedClient, Party
from memfhe.data.times import timed_labels
from memfhe.methods.private.cohort import cohort_of
from memfhe.methods.private.comparing import SiteSums, compare_sites
from memfhe.methods.private.summary import PrivateSummary
from memfhe.settings.codebook.reading import read_codebook
from tests.contributing.sites import Contributing
from tests.outcomes.tables import (
    NUMBER_CODEBOOK,
    TIME_CODEBOOK,
    followed,
    measured,
    true_risks,
    true_stays,
)
from tests.private.cohorts import write

OTHER_WAY = "the event looks coded the other way round"


def relabelled(data, events=None, times=None):
    events = data.labels["event"] if events is None else events.astype(object)
    return replace(
        data, labels=timed_labels(events, data.labels["time"] if times is None else times)
    )


def reversed_event(data):
    return relabelled(data, events=np.where(data.labels["event"] == "dead", "alive", "dead"))


def error_of(made):
    """Return how far the exported model is from the truth, in units of what is tolerated."""
    found = ExportedClient("model.json").predict(patients := made(300, 9))
    if made is measured:
        return np.abs(found.estimates - true_stays(patients)).mean() / 0.8
    return np.abs(found.risks - true_risks(patients)).mean() / 0.06


@pytest.mark.parametrize(("name", "made"), [("timed", followed), ("numbered", measured)])
def test_added_patients_count_and_cost_nothing(request, name, made):
    study = request.getfixturevalue(name)
    frame = pd.read_csv(write(Path("new.csv"), made(2000, 5)))
    Party("a").train(frame.iloc[:, :-1], frame.iloc[:, -1], add=True)
    study.take_in("a")
    study.export()
    assert study.kit("a").memory.epsilon_spent == 3
    assert sum(study.federation.method.hiding.counts) == pytest.approx(8000, abs=300)
    assert error_of(made) < 1


@pytest.mark.parametrize(("book", "made"), [(TIME_CODEBOOK, followed), (NUMBER_CODEBOOK, measured)])
def test_contributors_bring_their_patients(tmp_path, monkeypatch, book, made):
    monkeypatch.chdir(tmp_path)
    sites = {name: made(60, ord(name)) for name in "ab"}
    study = Contributing(tmp_path, sites, book, founding=["--expect-contributors"])
    for number, name in enumerate("xyz"):
        study.contribute(name, made(2500, number))
    study.pool()
    study.export()
    assert sum(study.federation.method.hiding.counts) == pytest.approx(7620, abs=400)
    assert error_of(made) < 1


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (reversed_event, OTHER_WAY),
        (lambda own: relabelled(own, times=own.labels["time"] / 365), "no patient here comes near"),
        (lambda own: relabelled(own, times=own.labels["time"] * 48), "the times are about"),
        (lambda own: relabelled(own, times=own.labels["time"] - 1), "cannot be negative"),
    ],
)
def test_wrong_times_are_refused_before_anything_is_spent(timed, memfhe, spoil, cause):
    before, rows = timed.kit("a").memory, write(Path("new.csv"), spoil(followed(1500, 5)))
    assert cause in memfhe("train", rows, "--kit=a", "--add", status=2)
    assert timed.kit("a").memory == before


@pytest.mark.parametrize("factor", [24, 1 / 7])
def test_a_number_in_another_unit_is_refused(numbered, memfhe, factor):
    stays = measured(500, 5)
    rows = write(Path("new.csv"), replace(stays, labels=stays.labels * factor))
    assert "'stay'" in memfhe("train", rows, "--kit=a", "--add", status=2)
    memfhe("train", rows, "--kit=a", "--add", f"--rescale=stay:x/{factor}")


@pytest.fixture
def findings(tmp_path):
    (path := tmp_path / "book.csv").write_text(TIME_CODEBOOK)
    book, _ = read_codebook(path)

    def compare(*sites):
        patients = (cohort_of(book, site).patients for site in sites)
        drawn = (PrivateSummary.draw_without_kit(book, own, 3) for own in patients)
        return compare_sites(book, dict(zip("abc", map(SiteSums.of_summary, drawn), strict=True)))

    return compare


def test_a_founding_names_the_site_whose_event_is_reversed(findings):
    (found,) = findings(followed(2000, 1), reversed_event(followed(2000, 2)), followed(2000, 3))
    assert (found.suspects, OTHER_WAY in found.note) == (["b"], True)


def test_a_site_with_a_short_follow_up_is_not_taken_for_a_reversed_one(findings):
    """It censors most of its patients at times when the others have only events."""
    sites = followed(3000, 1, 20_000), followed(3000, 2, 150), followed(3000, 3, 20_000)
    assert findings(*sites) == []


def test_a_horizon_that_few_reach_is_refused_at_the_founding(tmp_path, memfhe):
    (book := tmp_path / "book.csv").write_text(TIME_CODEBOOK)
    rows = write(tmp_path / "rows.csv", followed(3000, longest=300))
    command = "init", tmp_path / "net", "--parties=a,b", f"--like={rows}", f"--codebook={book}"
    assert "few patients reach the horizon of 365 days" in memfhe(*command, status=2)


@pytest.mark.parametrize("kind", ["hidden", "shown"])
def test_another_kind_says_that_it_has_no_times(timed, memfhe, kind):
    command = "init", "net", "--parties=a,b", "--like=a.csv", "--time=days", f"--kind={kind}"
    assert "which only the private kind predicts" in memfhe(*command, status=2)
