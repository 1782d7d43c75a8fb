"""Sites, and batches, whose data disagree get a note, and honest ones get none."""

from dataclasses import replace

import numpy as np
import pytest

from memfhe.agreement.rows import read_rows
from memfhe.agreement.sites import against_federation, between_sites
from memfhe.agreement.spellings import note_category, note_classes
from memfhe.data import Dataset
from memfhe.errors import DataError
from memfhe.methods.linear.hiding import TableHiding
from memfhe.settings.choosing import choose_settings
from memfhe.settings.describing import described
from memfhe.settings.extending import altered_since
from memfhe.summaries.summary import Summary
from tests.harness import iris

FEATURES = ("temp", "glucose", "cough", "rare")
FAULTS = {
    "Fahrenheit": (0, lambda x: x * 1.8 + 32, "another scale"),
    "mmol/L": (1, lambda x: x / 18, "another unit"),
    "not measured": (1, lambda x: 0 * x, "always 0"),
    "a default": (0, lambda x: 0 * x + 37.3, "always 37.3"),
    "1 and 2": (2, lambda x: 2 - x, "1 or 2"),
}


def site(seed, ill=0.5, count=120):
    random = np.random.default_rng(seed)
    sick = random.random(count) < ill
    columns = [
        random.normal(36.8 + 1.2 * sick, 0.4),
        random.normal(100 + 50 * sick, 18),
        random.random(count) < 0.25 + 0.5 * sick,
        random.uniform(1, 9, count) * (random.random(count) < 0.03 * sick),
    ]
    return Dataset(np.transpose(columns), FEATURES, np.where(sick, "ill", "well").astype(object))


def spoilt(data, fault):
    column, change, _ = FAULTS[fault]
    rows = data.rows.copy()
    rows[:, column] = change(rows[:, column])
    return replace(data, rows=rows)


def swapped(data):
    return replace(data, labels=np.where(data.labels == "ill", "well", "ill").astype(object))


def full(data):
    return Summary.of(data, class_statistics=True)


def compare(*sites):
    return between_sites(dict(zip("abcd", map(full, sites), strict=False)))


@pytest.fixture(scope="module")
def founded():
    settings = choose_settings(summary := full(site(9, count=400)))
    return settings, TableHiding.of(summary, settings).population.statistics(settings.classes)


@pytest.mark.parametrize("seed", range(10))
def test_honest_sites_get_no_note(seed, founded):
    sites = [site([seed, n], ill) for n, ill in enumerate((0, 0.15, 0.6, 1))]
    assert compare(*sites) == compare(sites[0], sites[3]) == []
    for data in sites:
        assert against_federation("a", full(data), *founded) == []
        assert [read_rows(founded[0], data.rows[:n])[1] for n in (1, 3, 120)] == [[]] * 3


def test_parties_with_different_classes_get_no_note():
    data = iris()
    kinds = [data.take(data.labels == name) for name in data.class_counts()]
    assert compare(*kinds) == compare(kinds[0], kinds[2]) == []
    assert compare(kinds[0], data.take(np.arange(50, 150))) == []


@pytest.mark.parametrize("fault", FAULTS)
def test_a_column_is_named_with_its_site_and_both_figures(fault, founded):
    column, _, words = FAULTS[fault]
    honest, bad = [site(1, 0.2), site(2), site(3, 0.7)], spoilt(site(4, 0.8), fault)
    (note,) = compare(honest[0], bad, *honest[1:])
    assert note.startswith(repr(FEATURES[column]))
    assert [part in note for part in (words, "at b, but", "at a, c and d")] == [True] * 3
    (note,) = against_federation("late", full(bad), *founded)
    assert words in note


def test_two_sites_against_two():
    (note,) = compare(site(1), site(2), *(spoilt(site(n), "Fahrenheit") for n in (3, 4)))
    assert note.startswith("'temp' is 99.")
    assert "at c and d, but 37." in note


@pytest.mark.parametrize("fault", ["Fahrenheit", "mmol/L", "not measured", "1 and 2"])
def test_a_batch_is_checked_column_by_column(fault, founded):
    notes = read_rows(founded[0], spoilt(site(5, count=12), fault).rows)[1]
    assert notes[0].startswith(repr(FEATURES[FAULTS[fault][0]]))


def test_two_low_values_of_a_skewed_column_are_luck_unless_they_are_far_too_low():
    data = site(9, count=400)
    data.rows[:, 3] = np.random.default_rng(0).exponential(40, 400)
    settings = choose_settings(full(data))

    def notes(*values):
        return read_rows(settings, [[37 + n % 2, 110 + n, 0, x] for n, x in enumerate(values)])[1]

    assert notes(1, 5) == []
    assert "another unit" in notes(0.01, 0.05)[0]


def test_a_value_of_the_wrong_sign_is_far(founded):
    (note,) = read_rows(founded[0], [[37, -120, 0, 0]])[1]
    assert "row 1: 'glucose' is -120" in note


def test_swapped_classes(founded):
    (note,) = compare(site(1, 0.2), swapped(site(2, count=900)), site(3, 0.8))
    assert note.startswith("the classes 'ill' and 'well' look swapped at b: the mean of")
    assert "at one of two sites" in compare(site(1), swapped(site(2)))[0]
    assert "swapped at b" in compare(site(1), swapped(site(2, ill=1)), site(3))[0]
    assert "swapped at late" in against_federation("late", full(swapped(site(2))), *founded)[0]


def test_images_are_compared_as_a_whole():
    pixels = np.random.default_rng(0).random((2, 30, 64))
    names, labels = tuple(f"x{n}" for n in range(1, 65)), np.array(["a"] * 30, object)
    first, second = (Dataset(rows, names, labels, image=(8, 8)) for rows in pixels)
    assert compare(first, second) == []
    (note,) = compare(first, replace(second, rows=second.rows * 255))
    assert note.startswith("a pixel is 12")


@pytest.mark.parametrize(
    ("ours", "theirs", "noted"),
    [
        ("0,1", "1,2", True),
        ("0,1", "-1,1", True),
        ("0,1,2", "1,2,3", True),
        ("0,1", "no,yes", True),
        ("1", "TRUE", True),
        ("ill,well", "healthy,sick", True),
        ("anaemia,well", "anemia,well", True),
        ("B,flu", "benign,flu", True),
        ("0,1", "0,1,2", False),
        ("A,B", "B,C", False),
        ("0,2,4", "1,3,5", False),
        ("hyperthyroid,well", "hypothyroid,well", False),
        ("stage I,well", "stage III,well", False),
        ("type1,well", "type2,well", False),
    ],
)
def test_classes_that_look_like_two_codings(ours, theirs, noted):
    assert bool(note_classes({"a": ours.split(","), "b": theirs.split(",")})) == noted


def test_values_that_look_like_two_spellings():
    def notes(*sites):
        return " ".join(
            note_category("'c'", {n: s.split(",") for n, s in zip("abc", sites, strict=False)})
        )

    assert "share no value of 'c': it is 'F', 'M' at a and c" in notes("F,M", "1,2", "M,F")
    assert "'M' at a and 'male' at b" in notes("M,other", "male,other")
    assert notes("A,AB,O", "A,O", "AB,B") == ""


def test_units_and_descriptions_appear_in_notes_and_change_no_score(founded, tmp_path):
    (path := tmp_path / "columns.csv").write_text(
        "Column;Unit;Description;Values\nGlucose;mg/dL;Fasting glucose;\ncough;;;0=no, 1=yes\n"
        "status;;Infection;ILL=infected\n"
    )
    settings = described(founded[0], path)
    assert (settings.digest, altered_since(settings, founded[0])) == (founded[0].digest, [])
    assert (settings.glossary.label, settings.glossary.classes) == (
        "Infection",
        {"ill": "infected"},
    )
    assert settings.glossary.columns["cough"].values == {"0": "no", "1": "yes"}
    (note,) = read_rows(settings, spoilt(site(1), "mmol/L").rows)[1]
    assert note.startswith("'glucose' (Fasting glucose, in mg/dL) is about 6.")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("column,unit\nglucos,mg/dL\n", "is it 'glucose'"),
        ("column,unit\nheight,cm\nweight,kg\n", "only the label's row"),
        ("column,unit\ntemp,C\nTemp,F\n", "there twice"),
        ("column,values\ncough,yes\n", "not of the form"),
        ("column,values\nstatus,0=well\n", "the classes are 'ill', 'well'"),
        ("column,unit\ntemp,\x1b[1mC\n", "row 2.* an invisible one"),
        ("temp,C\nglucose,mg/dL\n", "needs a header"),
    ],
)
def test_a_wrong_table_of_descriptions(content, cause, founded, tmp_path):
    (path := tmp_path / "columns.csv").write_text(content)
    with pytest.raises(DataError, match=cause):
        described(founded[0], path)
