"""A kit is not adapted to a sample that was chosen by its outcome, nor to impossible rows."""

import numpy as np
import pytest

import memfhe
from memfhe.data import Dataset
from memfhe.errors import DataError
from memfhe.founding import create_federation
from memfhe.protocol.members.kit import Kit
from memfhe_user.adapting import adapt_kit

CODEBOOK = "column,low,high,values\nage,36,84,\npressure,90,170,\ndied,,,0; 1\n"


def patients(count, seed=0, older=0, worse=0):
    """About 7 % die, or more if they are `older` by so many years, or the site is `worse`."""
    random = np.random.default_rng(seed)
    age, pressure = random.normal(60 + older, 12, count), random.normal(130, 20, count)
    odds = -3.3 + worse + (age - 60) / 10 - (pressure - 130) / 30
    died = np.where(random.logistic(size=count) < odds, "1", "0").astype(object)
    rows = np.column_stack([age, pressure])
    return Dataset(rows, ("age", "pressure"), died, label="died", groups=np.arange(count))


def chosen(cases, controls):
    data = patients(5000, seed=2)
    died, lived = (np.flatnonzero(data.labels == name) for name in "10")
    return data.take(np.concatenate([died[:cases], lived[:controls]]))


@pytest.fixture(scope="module", params=["private", "hidden"])
def founded(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("selection")
    (book := folder / "codebook.csv").write_text(CODEBOOK)
    choices = (
        {"codebook": book, "label": "died"} if request.param == "private" else {"kind": "hidden"}
    )
    create_federation(folder / "kits", [patients(8000, seed=1)], ["a"], **choices)
    return Kit(folder / "kits" / "user", "user")


@pytest.fixture
def kit(founded):
    founded.adaptation_file.unlink(missing_ok=True)
    return founded


@pytest.mark.parametrize(
    ("cases", "controls", "shuffled"), [(5, 0, False), (100, 100, True), (60, 180, False)]
)
def test_a_sample_that_was_chosen_by_its_outcome_is_refused(kit, cases, controls, shuffled, caplog):
    data = chosen(cases, controls)
    if shuffled:
        data = data.take(np.random.default_rng(0).permutation(len(data)))
    with pytest.raises(DataError, match=f"by their outcome: {cases} of {len(data)} are '1'"):
        memfhe.adapt(kit.path, data.rows, data.labels)
    assert not kit.adaptation_file.exists()
    memfhe.adapt(kit.path, data.rows, data.labels, strict=False)
    assert (kit.adaptation_file.exists(), "chosen by their outcome" in caplog.text) == (True, True)


@pytest.mark.parametrize(
    ("data", "least_share"),
    [
        (patients(600, older=30), 0.35),
        (patients(600, worse=1.2), 0.15),
        (patients(600).take(np.argsort(patients(600).labels)), 0.05),
        (chosen(2, 3), 0.4),
    ],
    ids=["sicker", "worse", "sorted", "few"],
)
def test_an_honest_site_is_taken_with_its_own_prevalence(kit, data, least_share):
    counts = adapt_kit(kit, data.rows, data.labels)[0].counts
    assert (sum(counts), counts[1] >= least_share * len(data)) == (len(data), True)


def test_impossible_rows_are_left_out(kit):
    data = patients(100)
    honest = adapt_kit(kit, data.rows[2:], data.labels[2:])[0]
    data.rows[:2, 0] = -999
    adaptation, notes = adapt_kit(kit, data.rows, data.labels)
    assert (adaptation.digest, notes[0]) == (honest.digest, "left out 2 rows of 100:")
    assert sum(adapt_kit(kit, data.rows, data.labels, strict=False)[0].counts) == 100
    with pytest.raises(DataError, match="no row can be adapted to; row 1: 'age' is -999"):
        adapt_kit(kit, data.rows[:2], data.labels[:2])
