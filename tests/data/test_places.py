"""A prediction can always be traced to its row."""

import openpyxl
import pytest

from memfhe.data import read_dataset
from memfhe.data.options import Schema
from memfhe.errors import DataError

SCHEMA = Schema(("age", "size"), ("ill", "well"), fills=True)


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("age,size\n50,1\n,\n60,2\n", 3),
        ("age,size\n,\n50,1\n60,2\n", 2),
        ('age;size\r\n50;1\r\n"";""\r\n60;2\r\n', 3),
        ("age\tsize\n50\t1\n\t\n60\t2\n", 3),
        ('age, size\n50, "1"\n , \n60, 2\n', 3),
        ("50,1\n,\n60,2\n", 2),
    ],
)
def test_a_row_of_empty_cells_shifts_no_label(read, content, line):
    with pytest.raises(DataError, match=f"no value in row {line}, .* later labels would shift"):
        read(content, SCHEMA, False)
    data = read(content, SCHEMA, False, bad_rows="drop")
    assert (len(data), data.ids[-1]) == (2, str(content.count("\n")))
    assert f"left out row {line}" in data.notes[-1]


def test_an_empty_row_of_a_sheet_or_of_one_column_is_the_same(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (("age", "size"), (50, 1), (), (60, 2)):
        book.active.append(row)
    book.save(path := tmp_path / "rows.xlsx")
    with pytest.raises(DataError, match="no value in row 3"):
        read_dataset(path, schema=SCHEMA, labelled=False)
    with pytest.raises(DataError, match="no value in row 3"):
        read("age\n50\n\n60\n70\n", Schema(("age",)), False)


def test_where_nothing_can_shift_it_is_only_left_out(read):
    named = read("id,age,size\np1,50,1\n,,\np2,60,2\n", SCHEMA, False)
    assert (named.ids.tolist(), "left out row 3" in named.notes[-1]) == (["p1", "p2"], True)
    for content in ("age,size\n50,1\n\n60,2\n", "age,size\n50,1\n60,2\n,\n,\n"):
        data = read(content, SCHEMA, False)
        assert (len(data), data.ids, data.notes) == (2, None, ())
    assert len(read("age,size,y\n50,1,ill\n,,\n60,2,well\n", SCHEMA)) == 2


def test_rows_after_a_dropped_one_are_numbered(read):
    data = read("age,size\n50,1\n55,1,1\n60,2\n70,3\n", SCHEMA, False, bad_rows="drop")
    assert data.ids.tolist() == ["2", "4", "5"]


@pytest.mark.parametrize(
    ("name", "cells", "ids", "words"),
    [
        ("patient", ["1", "2"], ["1", "2"], "took the column 'patient' for the rows' ids"),
        ("who", ["Ada", "Bo"], ["Ada", "Bo"], "took the column 'who' for the rows' ids"),
        ("weight", ["70.5", "80.1"], None, "left out 'weight'"),
        ("state", ["ill", "well"], None, None),
    ],
)
def test_a_lone_spare_column_is_a_label_only_if_it_looks_so(read, name, cells, ids, words):
    data = read(f"{name},age,size\n{cells[0]},50,1\n{cells[1]},60,2\n", SCHEMA, False)
    assert (data.ids if data.ids is None else data.ids.tolist()) == ids
    assert [words in note for note in data.notes] == [True] * bool(words)


def test_among_several_the_ids_are_pointed_out(read):
    (note,) = read("patient,age,size,state\n7,50,1,ill\n8,60,2,ill\n", SCHEMA, False).notes
    assert note.endswith("--id-column patient keeps the ids")
