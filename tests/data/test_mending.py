"""The options that mend values, and advice that leaves the data right."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from memfhe.data import ReadOptions, read_dataset
from memfhe.data.options import Schema
from memfhe.errors import DataError, InputError


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def npz(**arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


VISITS = "temp,sex,a:b,status\n98.6,1,<=5,1\n104,2,>5,2\n,2,<=5,2.0\n"


def test_recoding_and_rescaling(read):
    recode = ("sex:1=f,2=m", "STATUS:1=2, 2=1", "a:b:<=5=0,>5=1")
    data = read(VISITS, Schema(fills=True), recode=recode, rescale=("temp:(x-32)/1.8",))
    assert data.rows[:2].tolist() == [[pytest.approx(37), "f", 0], [pytest.approx(40), "m", 1]]
    assert (list(data.labels), np.isnan(data.rows[2, 0])) == (["2", "1", "1"], True)
    slip = read("a,y\n2,ill\n5,ill.\n3,well\n", recode=("y:ill=1,well=0",))
    assert "--recode leaves 'ill.' unchanged" in slip.notes[0]
    assert read("a,y\n2,p\n", rescale=("a:18",)).rows.tolist() == [[36]]


def test_a_gap_is_filled_in_the_new_unit(read):
    data = read("a,y\n1,p\n,q\n-9,q\n3,p\n", rescale=("a:x*10",), missing="fill", na_values=("-9",))
    assert data.rows.ravel().tolist() == [10, 20, 20, 30]


def test_arrays_and_their_labels_are_mended_too(read):
    content = npz(X=np.array([[1, 7], [2, 8]], np.uint8), y=np.array([1, 2]))
    data = read(content, recode=("label:1=well,2=ill,3=dead", "x1:2=0"), rescale=("x2:x*100",))
    assert (data.rows.tolist(), list(data.labels)) == ([[1, 700], [0, 800]], ["well", "ill"])
    assert "--recode found no '3' in the labels" in data.notes[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"recode": ("status",)}, "not of the form COLUMN:OLD=NEW"),
        ({"recode": ("status:1=a,2",)}, "'2' is not of the form OLD=NEW"),
        ({"recode": ("status:1=a", "status:1.0=b")}, "two new values"),
        ({"recode": ("state:1=a",)}, "no single column 'state'"),
        ({"rescale": ("status:x*2",)}, "no feature that holds numbers"),
        ({"rescale": ("temp:x/0",)}, "does not give a number"),
        *(
            ({"rescale": (f"temp:{formula}",)}, "not a formula like")
            for formula in ("x**9", "print(x)", "y*2", "x*", "'a'", "\0", "-" * 500 + "x", "1,8")
        ),
    ],
)
def test_a_wrong_mend_is_named(read, options, cause):
    with pytest.raises(DataError, match=cause):
        read(VISITS, Schema(fills=True), **options)


@pytest.mark.parametrize("schema", [None, Schema(("troponin",), ("ill", "well"), (0.3,))])
def test_a_limit_is_read_as_the_limit(second_try, schema):
    cells = ["<0.01", 0.5, "> 9", "<=0.02", *np.linspace(1, 2, 21).round(2)]
    message, data = second_try(table("troponin,status", cells, ["well", *["ill"] * 24]), schema)
    assert "--na-values" not in message
    assert data.rows[:4, 0].tolist() == [0.01, 0.5, 9, 0.02]


@pytest.mark.parametrize("result", ["<LOD", "negative", "trace", "2+", "10-20", "5 mg"])
def test_a_result_in_words_is_never_offered_as_missing(read, result):
    content = table("a,b,y", [result, *np.linspace(1, 2, 21).round(2)], [1, 3] * 11, "pq" * 11)
    with pytest.raises(DataError, match="--recode") as refusal:
        read(content)
    assert "--na-values" not in str(refusal.value)


def test_a_blank_beside_yes_is_advised_to_be_no(read, second_try):
    content = table("age,fever,y", [7, 3, 5] * 4, ["Y", ""] * 6, "pq" * 6)
    assert second_try(content)[1].rows[:, 1].tolist() == [1, 0] * 6
    filling = Schema(("age", "fever"), ("p", "q"), (5, 0.5), fills=True)
    assert "only yes and blanks" in read(content, filling).notes[0]
    assert "only yes" not in " ".join(read(content.replace(",,", ",NA,"), filling).notes)


def test_checked_and_unchecked_are_booleans(read):
    assert read("a,y\nChecked,p\nUnchecked,q\n").rows.ravel().tolist() == [1, 0]


def test_a_point_beside_decimal_commas(read, second_try):
    content = 'weight,gravity,y\n"72,5",1.020,p\n"80,1",1.005,q\n'
    assert second_try(content)[1].rows.tolist() == [[72.5, 1.02], [80.1, 1.005]]
    assert second_try(content.replace("1.005", "950"))[1].rows[:, 1].tolist() == [1020, 950]
    german = "weight;gravity;y\n72,5;1.020;p\n80,1;1.005;q\n"
    assert "'1.020' is read as thousands" in read(german).notes[0]
    assert read(german, decimal=".").rows[0].tolist() == [72.5, 1.02]
    with pytest.raises(DataError, match="'12,34' is not a number with --decimal ."):
        read("a;y\n1,234;p\n2,500;q\n12,34;p\n", decimal=".")


ROWS = [[47, 72.5, 1], [42, 79.5, 2], [38, 96.5, 2], [50, 58.5, 1]]


@pytest.mark.parametrize("above", [[[1, 2, 3]], [[0, 1, 2]], [[101, 205, 9], [1, 2, 3]]])
def test_numbers_above_the_header_are_skipped(second_try, above):
    _, data = second_try(workbook([*above, ["age", "pulse", "status"], *ROWS]))
    assert (data.features, data.class_counts()) == (("age", "pulse"), {"1": 2, "2": 2})


def test_a_cell_beside_the_table_costs_no_row(read):
    data = read(workbook([["age", "pulse", "status"], *ROWS, [60, 70.5, 1, None, "ask again"]]))
    assert (len(data), data.label) == (5, "status")
    assert "left out the cells beside the table, in rows 6" in data.notes[0]
    with pytest.raises(DataError, match="4 cells where the table has 3"):  # a stray comma
        read("age,pulse,status\n47,72,1\n42,79,5,2\n38,96,2\n")


def test_leading_zeros_and_a_rising_column_get_notes(read):
    days = 44_000 + np.cumsum(np.arange(1, 25))
    content = table("age,dx,day,y", [5, 9, 7] * 8, ["042", "117"] * 12, days, "pq" * 12)
    zeros, rising = read(content).notes
    assert "'day' looks like a row id or a date" in rising
    assert "'042' is read as a number" in zeros


@pytest.mark.parametrize("keys", ["{split}_images {split}_labels", "x_{split} y_{split}"])
def test_an_archive_of_splits(read, keys):
    arrays = {}
    for split, count in (("test", 2), ("train", 5)):
        rows, labels = keys.format(split=split).split()
        arrays |= {rows: np.ones((count, 6, 6), np.uint8), labels: np.arange(count)[:, None]}
    train, test = read(npz(**arrays)), read(npz(**arrays), sheet="test")
    assert (len(train), train.image, list(test.labels)) == (5, (6, 6), ["0", "1"])
    assert "read the split 'train'" in train.notes[0]
    with pytest.raises(DataError, match="has the splits 'train', 'test'"):
        read(npz(**arrays), sheet="val")


def test_an_exact_name_wins(read):
    assert read("b,B,y\n1,2,p\n", ignore=("B",)).rows.tolist() == [[1]]


def test_whole_measurements_are_no_label_but_many_codes_are(read, second_try):
    random = np.random.default_rng(0)
    ages, flags = random.integers(20, 80, 400), random.choice(["yes", "no"], 400)
    measured = random.normal(110, 30, 400).round().astype(int)
    assert second_try(table("age,disease,trig", ages, flags, measured))[1].label == "disease"
    assert second_try(table("diabetes,age,trig", flags, ages, measured))[1].label == "diabetes"
    for codes in (random.integers(1, 41, 400), np.repeat(np.arange(100, 500, 10), 10)):
        assert read(table("age,smoker,person", ages, flags, codes)).label == "person"


def test_a_label_that_is_a_number_is_not_swapped_for_a_comorbidity(read):
    days = np.random.default_rng(0).lognormal(2, 1.2, 200).round().astype(int)
    columns = (["f", "m"] * 100, [0, 0, 1, 1] * 50, ["yes", "no"] * 100, days)
    with pytest.raises(DataError, match="'stay', was taken .* it is a number") as refusal:
        read(table("sex,copd,diabetes,stay", *columns))
    assert "copd" not in str(refusal.value)
    assert "diabetes" not in str(refusal.value)


def test_a_data_frame_is_read_as_a_file_is():
    frame = pd.DataFrame(
        {
            "age": pd.array([61, None, 47, 50], "Int64"),
            "ward": pd.Categorical([3, 1, 3, None]),
            "smoker": [True, False, None, True],
            "ill": [1.0, 0.0, 1.0, 0.0],
        }
    )
    data = read_dataset(frame, ReadOptions(missing="fill"))
    assert (data.categories, list(data.labels)) == ({"ward": ("1", "3")}, ["1", "0", "1", "0"])
    assert data.rows[0].tolist() == [61, "3", 1]
    with pytest.raises(InputError, match="a data frame, not a list"):
        read_dataset([[1, 2]])


def test_a_row_of_dashes_under_the_header_is_no_class(read):
    content = "a,b,y\n-,-,-\n1,2,p\n3,4,q\n"
    with pytest.raises(DataError, match="looks like a unit"):
        read(content, missing="fill")
    assert read(content, bad_rows="drop").class_counts() == {"p": 1, "q": 1}
