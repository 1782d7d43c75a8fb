"""Raw rows from Python become the federation's coded matrix, whatever holds them."""

import subprocess
import sys
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from memfhe.data import read_dataset
from memfhe.data.coding import code_rows
from memfhe.data.export import predictions_csv
from memfhe.data.options import Schema
from memfhe.data.queries import code_query
from memfhe.errors import DataError

NAMES = ("age", "sex", "smoker", "ward")
SCHEMA = Schema(NAMES, categories={"sex": ("f", "m"), "ward": ("2", "007", "icu")})
ROWS = [[61, "M ", True, 2], [47.5, "f", False, 7], [30, None, True, 2]]
CODED = [[61, 1, 1, 0], [47.5, 0, 0, 1], [30, np.nan, 1, 0]]
FRAME = pd.DataFrame(ROWS, columns=NAMES)
HOLDERS = {
    "lists": ROWS,
    "objects": np.array(ROWS, object),
    "text": np.array([["61", "m", "yes", "2.0"], ["47.5", "F", "No", "007"], ["30", "", "Y", "2"]]),
    "dicts": [dict(reversed([*zip(NAMES, row, strict=True)])) for row in ROWS],
    "frame": FRAME,
    "reordered frame": FRAME[list(NAMES[::-1])].rename(columns=str.upper),
    "frame without names": pd.DataFrame(ROWS),
    "nullable frame": FRAME.convert_dtypes(),
    "arrow-backed frame": FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "categoricals": FRAME.astype("category"),
    "series": [row for _, row in FRAME[list(NAMES[::-1])].iterrows()],
    "records": FRAME[list(NAMES[::-1])].to_records(index=False),
    "arrow": pa.Table.from_pandas(FRAME[list(NAMES[::-1])]),
    "decimals": [[Decimal(str(row[0])), *row[1:]] for row in ROWS],
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_every_holder_gives_the_same_matrix(holder):
    matrix, notes = code_rows(HOLDERS[holder], SCHEMA)
    assert_array_equal(matrix, CODED)
    assert notes == []


def test_unseen_values_and_spare_columns_are_noted():
    matrix, notes = code_rows(FRAME.assign(sex=["x", "m", "x"], name="n"), SCHEMA)
    assert_array_equal(matrix[:, 1], [np.nan, 1, np.nan])
    assert "left out 'name'" in notes[0]
    assert "column 'sex': the federation has not seen 'x'" in notes[1]


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, "", "N/A"])
def test_a_missing_number_needs_a_federation_that_fills(gap):
    rows = [ROWS[0], [gap, "f", False, 2]]
    with pytest.raises(DataError, match="row 2 .* column 'age'.*missing"):
        code_rows(rows, SCHEMA)
    assert_array_equal(code_rows(rows, replace(SCHEMA, fills=True))[0][:, 0], [61, np.nan])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (FRAME.drop(columns="age"), "lack the federation's columns 'age'"),
        (FRAME.assign(AGE=1), "more than one column 'age'"),
        (FRAME.assign(age=pd.Timestamp("2020-01-01")), "column 'age' must hold numbers"),
        (FRAME.assign(age=np.inf), "infinity in column 'age'"),
        ([["old", "f", 1, 2]], "row 1, column 'age' must hold numbers, not 'old'"),
        ([[10**400, "f", 1, 2]], "column 'age'"),
        ([[1, ["f"], 1, 2]], "column 'sex' must hold single values"),
        ([ROWS[0], [1]], "every row must have 4 values"),
        ([{"age": 1, "gender": "f"}], "row 1 lacks the features 'sex'.*not features: 'gender'"),
        (ROWS[0][:1], "expected rows of 4"),
        ([], "expected rows of 4"),
    ],
)
def test_an_error_names_the_column(rows, message):
    with pytest.raises(DataError, match=message):
        code_rows(rows, replace(SCHEMA, fills=True))


def test_a_word_is_a_boolean_only_where_it_can_be_one():
    for schema, word in ((Schema(("sex",)), "F"), (Schema(("age",), means=(50,)), "yes")):
        with pytest.raises(DataError, match="must hold numbers"):
            code_rows([[word]], schema)
    assert code_rows([["F"]], Schema(("sick",), means=(0.2,)))[0].tolist() == [[0]]


def test_pixels_stay_bytes():
    assert code_rows(np.zeros((2, 1), np.uint8), Schema(("x1",)))[0].dtype == np.uint8


def test_coding_loads_no_file_reader():
    heavy = "{'pyarrow', 'PIL', 'pandas'} & {*sys.modules}"
    code = f"import sys, memfhe.data.coding; sys.exit(bool({heavy}))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_export_marks_incomplete_rows_only_if_there_are_any():
    assert predictions_csv(["a"], ["1\r2"]) == 'id,label\n"1\r2",a\n'
    marked = predictions_csv(["a", "b", ""], None, marked=[0, 2])
    assert marked == "label,incomplete\na,true\nb,false\n,true\n"


def test_an_unknown_values_fault_names_its_column(tmp_path):
    frame = pd.DataFrame([[61, "x", 1, "icu"], [47, "f", 0, "home"]], columns=NAMES)
    frame.to_csv(file := tmp_path / "rows.csv", index=False)
    for rows in (frame, read_dataset(file, schema=SCHEMA, labelled=False)):
        faults = code_query(rows, SCHEMA).faults
        assert {row: fault.column for row, fault in faults.items()} == {0: "sex", 1: "ward"}
