"""One refusal at most, ending in options that work; and notes on what only looks odd."""

import gzip
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from memfhe.data.options import Schema
from memfhe.errors import DataError
from tests.data.writers import archive

ROWS = "".join(f"{n % 7}.5,{n % 4},{'ab'[n % 2]}\n" for n in range(12))


def passengers():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "PassengerId": range(60),
            "Survived": random.integers(0, 2, 60),
            "Full name": [f"Müller, Mr {n}" for n in range(60)],
            "Age": ["", "-999", "unknown", *random.integers(1, 80, 57)],
            "Booked": "1912-04-01",
            "Cabin": "",
            "Port": ["", *random.choice(["C", "S"], 59)],
        }
    )
    return frame.to_csv(index=False) + "Source: the ship's list\n"


def test_everything_is_gathered_into_one_message(second_try):
    message, data = second_try(passengers())
    assert message.splitlines()[-1] == (
        "To read it so, add: --bad-rows drop --label Survived "
        "--ignore 'Full name,Booked,PassengerId,Cabin' --na-values Age=unknown,-999 --missing fill"
    )
    assert "lose 1 of 61 rows" in message
    assert (data.features, data.label, len(data)) == (("Age", "Port"), "Survived", 60)


def test_what_no_option_settles_comes_with_the_rest(read):
    with pytest.raises(
        DataError, match="(?s)row 4: 1 cell.*infinite.*mended, add: --bad-rows drop"
    ):
        read("a,b,y\n1,2,p\n1,2,q\n7\n".replace("1,2,q", "1,1e999,q") + "1,2,p\n")


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("1,2\n", "2 cells"),
        ("p,q,kind\n", "header is repeated"),
        ("Total,4,\n", "sums"),
        ("Measured in May,,\n", "footnote"),
    ],
)
def test_a_row_that_is_no_data_is_dropped_only_if_asked(second_try, extra, cause):
    message, data = second_try("p,q,kind\n" + ROWS + extra)
    assert cause in message
    assert "lose 1 of 13 rows (14)" in message
    assert (len(data), data.categories) == (12, {})
    assert "dropped 1 of 13 rows" in data.notes[0]


def test_a_row_of_units_is_named(second_try):
    message, data = second_try("p,q,kind\nmm,,\n" + ROWS)
    assert ("looks like a unit" in message, len(data)) == (True, 12)


def test_two_stray_quotation_marks_do_not_swallow_rows(read):
    with pytest.raises(DataError, match="row 2: a quotation mark"):
        read('a,b,y\n1,2,"p\n3,4,q\n5,6,"p\n7,8,q\n')


def test_na_may_be_a_class(second_try):
    message, data = second_try("x,region\n1,EU\n5,NA\n3,AS\n")
    assert "reads 'NA'" in message
    assert list(data.labels) == ["EU", "NA", "AS"]
    assert list(second_try("x,y\n1,ill\n5,NA\n3,well\n")[1].labels) == ["ill", "well"]


def test_a_missing_label_does_not_cost_the_rows_with_other_gaps(second_try):
    _, data = second_try("a,b,y\n1,,p\n2,4,\n3,6,q\n")
    assert data.rows.tolist() == [[1, 5], [3, 6]]


def test_dropping_says_what_is_left_and_why(read):
    note = read("a,chol,y\n1,2,p\n1,?,q\n4,?,q\n", missing="drop").notes[0]
    assert "dropped 2 of 3 rows (3, 4), because of missing values in 'chol' (2)" in note


def test_a_code_for_missing_is_noted_and_can_be_declared(read):
    content = "age;chol;y\n50;0;p\n-999,0;4,5;q\n70;5,5;p\n"
    assert "--na-values=-999" in read(content).notes[0]
    data = read(content, na_values=("-999,chol=0",), missing="fill")
    assert data.rows.tolist() == [[50, 5], [60, 4.5], [70, 5.5]]
    assert read("t,y\n-9,p\n-4,q\n12,p\n").notes == ()


def test_a_likelier_label_is_named(read, second_try):
    data = read("y,x,ward\n" + "".join(f"{n % 2},{n % 5}.5,{n % 3}\n" for n in range(9)))
    assert (data.label, "if 'y' is the label" in data.notes[0]) == ("ward", True)
    measured = "".join(f"{'MB'[n % 2]},{n % 3}.5,{n}.25\n" for n in range(30))
    assert second_try(measured)[1].class_counts() == {"B": 15, "M": 15}


def test_classes_that_differ_by_punctuation_are_named(read):
    assert "'well.' and 'well'" in read("x,y\n1,well.\n1,well\n1,ill\n").notes[0]
    assert read("x,y\n1,A+\n1,A-\n1,1.5\n1,15\n1,-15\n").notes == ()
    with pytest.raises(DataError, match="'well.' is nearly 'well'"):
        read("x,y\n1,well.\n", Schema(("x",), ("ill", "well")))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "RDS"),
        (b"\x89HDF\r\n\x1a\n\0", "HDF5"),
        (pickle.dumps([1]), "pickle"),
        (bytes(128) + b"DICM", "DICOM"),
        (json.dumps([{"a": 1}], indent=1), "JSON"),
        ("<!DOCTYPE html>\n<p>", "HTML"),
        (archive({"a.csv": "", "b.csv": ""}), "an archive of 'a.csv', 'b.csv'"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "password"),
        ("größe,weight,state\n1,2,caf".encode() + b"\xe9\n", "row 2: a byte here is not UTF-8"),
    ],
    ids=range(9),
)
def test_a_format_that_is_not_read_is_named(read, content, name):
    with pytest.raises(DataError, match=name):
        read(content)


def test_the_command_line_says_which_column_is_the_label(tmp_path, capsys):
    from memfhe_cli.main import main

    (path := tmp_path / "t.csv").write_text("id,age,sex,kind\n1,2,f,a\n2,4,m,b\n3,6,m,a\n")
    assert main(["inspect", str(path), "--json", "--ignore", "id"]) == 0
    out, err = capsys.readouterr()
    found = json.loads(out)
    assert (found["label"], found["categories"]) == ("kind", {"sex": ["f", "m"]})
    assert found["means"] == [4, None]
    assert "the label is the column 'kind'" in err
