"""Columns as they really are: categories, booleans, ids, dates and free text."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from memfhe.data.coding import code_rows
from memfhe.data.options import Schema
from memfhe.errors import DataError
from tests.data.writers import written

WARDS = Schema(("age", "ward"), ("a", "b"), categories={"ward": ("2", "7", "ICU", "NA")})


def table(**columns):
    frame = pd.DataFrame(columns)
    return frame.assign(kind=np.resize(["a", "b"], len(frame))).to_csv(index=False)


def test_text_with_few_values_is_a_category(read):
    data = read(table(age=[5, 3, 9, 4, 8], pain=["none", " Mild", "mild", "mild", "?"]))
    assert (data.categories, data.label) == ({"pain": ("mild", "none")}, "kind")
    assert data.rows[:4].tolist() == [[5, "none"], [3, "mild"], [9, "mild"], [4, "mild"]]
    assert np.isnan(data.rows[4, 1])
    assert "missing values in 'pain' (1)" in data.notes[-1]


@pytest.mark.parametrize(
    "pair", [("TRUE", "false"), ("Yes", "no"), ("y", "N"), ("t", "f"), ("yes", "0"), (True, False)]
)
def test_booleans_are_0_and_1(read, pair):
    data = read(table(smoker=pair * 2))
    assert (data.rows[:, 0].tolist(), data.categories) == ([1, 0, 1, 0], {})


def test_f_is_not_false_in_a_ward_of_women(read):
    assert read(table(sex=["f"] * 3, sick=["f"] * 3)).categories == {"sex": ("f",)}


def test_an_option_marks_a_code_as_a_category(read):
    data = read(table(ward=["10", "2", "2.0"], site=[1, 2, 1]), categories=("ward,2",))
    assert data.categories == {"ward": ("2", "10"), "site": ("1", "2")}


@pytest.mark.parametrize("form", ["to_csv", "to_parquet"])
@pytest.mark.parametrize(
    ("cells", "codes"),
    [
        ([7, 2], [1, 0]),
        ([7.0, None], [1, np.nan]),
        (["icu"] * 2, [2, 2]),
        ([None] * 2, [np.nan] * 2),
    ],
)
def test_the_federation_decides_what_is_a_category(read, form, cells, codes):
    frame = pd.DataFrame({"ward": cells, "age": [50, 60], "kind": ["a", "b"]})
    data = read(written(lambda file: getattr(frame, form)(file, index=False)), WARDS)
    assert data.categories == WARDS.categories
    assert_array_equal(code_rows(data.rows, WARDS)[0], np.column_stack([[50, 60], codes]))


def test_an_unseen_value_is_missing_with_a_note(read):
    data = read("age,ward\n1,NA\n2,roof\n", WARDS, labelled=False)
    assert_array_equal(code_rows(data.rows, WARDS)[0][:, 1], [3, np.nan])
    assert "row 3, column 'ward': the federation has not seen 'roof'" in data.notes[0]
    with pytest.raises(DataError, match="column 'age': 'old' is not a number"):
        read("age,ward\nold,2\n", WARDS, labelled=False)


def test_a_federation_that_fills_gets_the_gaps(read):
    content, schema = "a,b,y\n,,p\n4,,q\n", Schema(fills=True)
    assert_array_equal(read(content, schema).rows, [[np.nan, np.nan], [4, np.nan]])
    with pytest.raises(DataError, match="missing"):
        read(content, schema, missing="error")


@pytest.mark.parametrize(
    ("cells", "named"),
    [
        ([f"P-{n}" for n in range(30)], "names or ids"),
        ([f"seen on day {n} and sent home" for n in range(30)], "free text"),
        (["2024-01-31", "2024-02-01"] * 15, "dates"),
        (["31.01.2024 08:15", "5-Feb-24"] * 15, "dates"),
        (["12%", "15%"] * 15, "units"),
        ([f"{n % 5}.5 mg" for n in range(30)], "units"),
        ([f"code{n % 120}" for n in range(600)], "too many values"),
    ],
)
def test_other_text_is_named_for_what_it_is(second_try, cells, named):
    message, data = second_try(table(age=np.resize([4, 1, 9], len(cells)), odd=cells))
    assert named in message
    assert data.features == ("age",)


@pytest.mark.parametrize("strays", [1, 30])
def test_numbers_with_a_word_never_become_a_category(second_try, strays):
    cells = [f"{n}.5" for n in range(20)] + ["not done"] * strays
    message, data = second_try(table(chol=cells))
    assert f"loses {strays} of {len(cells)} cells" in message
    assert data.rows[:, 0].tolist() == [n + 0.5 for n in range(20)] + [10] * strays


SHUFFLED = np.random.default_rng(0).permutation(40)


@pytest.mark.parametrize(
    ("name", "values", "what"),
    [
        ("n", SHUFFLED, "a row id"),
        ("", SHUFFLED * 3, "a row id"),
        ("PatientID", SHUFFLED // 2 * 7 + SHUFFLED % 3, "a row id"),
        ("seen", 20240101 + SHUFFLED % 28, "a date"),
        ("age", SHUFFLED // 2, None),
        ("lipid", SHUFFLED * 3, None),
    ],
)
def test_numbers_that_are_no_measurements_get_a_note(read, name, values, what):
    data = read(table(**{name: values, "mass": SHUFFLED / 7}))
    assert_array_equal(data.rows[:, 0], values)
    assert [f"looks like {what}" in note for note in data.notes] == [True] * bool(what)


def test_ids_come_back_as_given(read):
    ids = [" a  b ", "line\r\nbreak", "007", "\t=1", "-9"]
    data = read(table(id=ids, age=[3, 1, 4, 1, 5]), id_column="id", na_values=("-9",))
    assert list(data.ids) == ids


def test_columns_without_a_header_keep_their_names(read):
    content = "1.5,m,7,a\n2.5,f,8,b\n3.5,m,9,a\n"
    assert read(content, ignore=("x2",)).features == ("x1", "x3")
    schema = Schema(("x2", "x3"), ("1", "2"))  # from a sample with its label first
    for rows in ("1,5,6\n2,7,8\n", "5,6,1\n7,8,2\n", "5,6\n7,8\n", "p,q\n5,6\n7,8\n"):
        assert read(rows, schema, labelled=False).rows.tolist() == [[5, 6], [7, 8]]


def test_a_table_of_words_keeps_its_first_row(read):
    rows = "red,big,a\nblue,big,b\nred,small,a\nblue,small,b\n"
    assert (len(read(rows)), len(read("colour,size,kind\n" + rows))) == (4, 4)
