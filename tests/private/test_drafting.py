"""A drafted codebook, in which nothing may rest on under ten patients."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import memfhe as library
from memfhe.data import Dataset
from memfhe.settings.codebook.drafting import draft_features, usual_range
from memfhe.settings.codebook.reading import read_codebook
from tests.private.cohorts import cohort, write

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def draft(memfhe):
    def run(frame, *options, status=0):
        Path("draft.csv").unlink(missing_ok=True)
        frame.to_csv("rows.csv", index=False)
        said = memfhe("codebook", "rows.csv", "--output", "draft.csv", *options, status=status)
        return said if status else Path("draft.csv").read_text().splitlines()[1:]

    return run


def visits(name):
    frame = pd.read_csv("a.csv").rename(columns={"patient_id": name})
    return frame.loc[frame.index.repeat(3)]


def test_a_draft_is_rounded_and_says_that_it_comes_from_data(memfhe):
    data = cohort(400)
    data.rows[0, 3], data.rows[1, 0] = "leper house", 987.654
    write(Path("rows.csv"), data, visit_id=range(400))
    memfhe("codebook", "rows.csv", "--label", "state", "--output", "draft.csv")
    assert "this draft comes from data" in memfhe.stderr
    assert "leaves out 'visit_id', as ids" in memfhe.stderr
    assert Path("draft.csv").read_text().splitlines() == [
        "column,low,high,values,unit,description",
        "patient_id,,,id,,",
        "age,35,95,,,",
        "glucose,70,200,,,",
        "smoker,,,0; 1,,",
        "ward,,,east; north; west,,",
        "state,,,ill; well,,",
    ]
    assert "there already" in memfhe("codebook", "a.csv", "--output", "draft.csv", status=2)


def test_a_draft_from_python_keeps_awkward_values():
    values = ["=1+1", "-2", "a;b", "x|y", "p=q", "<=5", "1,5", "ü"]
    frame = pd.DataFrame({"@kind": values * 10, "lone": "a,b", "class": ["+", "-"] * 40})
    with pytest.warns(UserWarning) as notes:  # noqa: PT030
        library.draft_codebook(frame, "draft.csv")
    assert "comes from data" in str(notes[-1].message)
    assert not any(line.startswith("@") for line in Path("draft.csv").read_text().splitlines())
    codebook = read_codebook("draft.csv")[0]
    assert [{*entry.values} for entry in codebook.entries] == [{*values}, {"a,b"}]
    assert (codebook.entries[0].name, codebook.classes) == ("@kind", ("+", "-"))


@pytest.mark.parametrize("options", [(), ("--ignore", "patient_id")])
@pytest.mark.parametrize("count", [1, 9, 10])
def test_only_what_ten_patients_have_is_drafted(draft, count, options):
    frame = pd.read_csv("a.csv").assign(load=np.nan, dose=0, graft=0)
    frame = frame[[*frame.columns.drop("state"), "state"]]
    odd = frame[:count].assign(patient_id=range(1, count + 1), age=700, smoker=2, ward="prison")
    odd = odd.assign(load=47_000, dose=37, graft=1, state="leprosy")
    lines = draft(pd.concat([frame, *[odd] * 30]), *options)
    names = ["patient_id", "age", "glucose", "smoker", "ward", "state"]
    if count < 10:
        assert [line.partition(",")[0] for line in lines] == names
        assert float(lines[1].split(",")[2]) < 120
        assert lines[3:] == ["smoker,,,0; 1,,", "ward,,,east; north; west,,", "state,,,ill; well,,"]
    else:
        assert lines[4:] == [
            "ward,,,east; north; prison; west,,",
            "dose,0,38,,,",
            "graft,,,0; 1,,",
            "state,,,ill; leprosy; well,,",
        ]


def test_a_rare_second_class_is_not_told(draft):
    frame = pd.read_csv("a.csv")
    few, none = (frame.assign(state=(frame.index < count).astype(int)) for count in (3, 0))
    assert draft(few) == draft(none)
    refusal = draft(few.replace({"state": {0: "well", 1: "leprosy"}}), status=2)
    assert "no class that under 10 patients have" in refusal
    assert not Path("draft.csv").exists()


def test_visits_are_drafted_as_their_patients_are(draft):
    once = draft(pd.read_csv("a.csv"))
    assert draft(visits("who"), "--group", "who") == ["who,,,id,,", *once[1:]]
    assert "--group study_id" in draft(visits("study_id"), status=2)
    assert "as one patient's visits would" in draft(visits("who"), "--ignore", "who", status=2)
    assert draft(visits("who"), "--ignore", "who", "--rows-are-patients")[0] == once[0]


def test_a_plain_table_is_drafted_with_a_note(draft, memfhe):
    frame = pd.read_csv("a.csv")
    assert draft(frame) == draft(frame.rename(columns={"patient_id": "id"}).sort_values("age"))
    assert "takes each row for a patient" in memfhe.stderr


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_patients_from_python():
    frame = visits("who")
    library.draft_codebook(frame, "named.csv", groups="who")
    library.draft_codebook(frame.drop(columns="who"), "given.csv", groups=frame["who"])
    library.draft_codebook("a.csv", "once.csv", rows_are_patients=True)
    named, given, once = (read_codebook(f"{name}.csv")[0] for name in ("named", "given", "once"))
    assert (named.id_column, named.entries, given) == ("who", once.entries, once)


def test_features_alone_need_no_ids_but_go_by_any():
    data = cohort(200)
    data.rows[:20, 3] = "prison"
    data = replace(data, categories={"ward": ("east", "north", "prison", "west")})
    for ids, count in ((None, 4), (np.arange(200) // 4, 3)):
        assert len(draft_features(replace(data, ids=ids))[0][-1].values) == count


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.linspace(0.9901, 1.0037, 999), (0.99, 1.004)),
        (np.linspace(-1234, 56789, 999), (0, 60000)),
        (range(1, 31), (10, 21)),
        (range(19), None),
        ([0] * 999 + [41] * 10 + [9000] * 9, (0, 42)),
        ([0] * 999 + [-41] * 10, (-42, 0)),
        ([0] * 999 + [41] * 9, None),
        ([7] * 9, None),
    ],
)
def test_usual_ranges(values, expected):
    assert usual_range(np.array(values, float), np.arange(len(values))) == expected


def repeated(counts):
    return np.repeat([*counts], [*counts.values()])


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({1: 1700, 2: 250, 3: 25, 4: 12}, (1, 4)),
        ({1: 1700, 2: 250, 3: 25, 4: 3}, (1, 4)),
        ({1: 1700, 2: 250, 3: 25}, (1, 4)),  # or the draft would tell of those three
        ({1: 1700, 2: 250, 3: 7, 4: 6}, (1, 4)),
        ({1: 2, 2: 15, 3: 200, 4: 1700}, (1, 4)),
        ({1: 1700, 2: 250, 3: 25, 4: 12, 9: 15}, (1, 4)),
        ({1: 900, 2: 700, 3: 400}, (1, 3)),
        ({1: 1700, 2: 300}, (1, 2)),
        ({0: 12, **dict.fromkeys(range(1, 10), 200), 10: 11, 99: 20}, (0, 10)),
        ({3: 14, **dict.fromkeys(range(4, 13), 2), 13: 40, 14: 200, 15: 1800}, (3, 15)),
        ({0: 1500, 1: 300, 2: 90, 3: 20, 4: 8, 5: 6, 6: 5, 40: 1}, (0, 5)),
        ({20: 11, 40: 15, 50: 40, 60: 90, 80: 900, 90: 600, 100: 300}, (20, 100)),
        ({**dict.fromkeys(range(30, 40), 200), **dict.fromkeys(range(40, 80), 1)}, (30, 39)),
        ({0: 1800, 0.5: 10, **dict.fromkeys(np.arange(1, 191) / 50 + 0.001, 1)}, (0, 3)),
    ],
)
def test_a_short_scale_keeps_its_steps(counts, expected):
    values = repeated(counts).astype(float)
    assert usual_range(values, np.arange(len(values))) == expected


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({"a": 900, "b": 900, "c": 200, "x": 9}, "abc"),
        ({"a": 900, "b": 900, "c": 200, "x": 5, "y": 5}, "abc*"),
        ({"a": 900, "b": 900, "c": 12, "x": 1}, "abc*"),
        ({"a": 900, "b": 900, "c": 12}, "abc*"),  # or the draft would tell of that one
        ({"a": 1800, "b": 12}, "ab"),
    ],
)
def test_a_category_takes_other_values_where_common_ones_suggest_it(counts, expected):
    data = Dataset(
        repeated(counts).astype(object)[:, None], ("ward",), categories={"ward": (*counts,)}
    )
    assert draft_features(data)[0][0].values == [(value, "") for value in expected]
