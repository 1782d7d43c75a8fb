"""Files as R, pandas, Weka, SPSS, Stata and SAS write them."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from memfhe.data.options import Schema
from memfhe.data.reader.formats import native_worker
from memfhe.errors import DataError, SetupError
from tests.data.writers import statistics, written

FRAME = pd.DataFrame({"age": [61.5, 40, 99], "sick": [0, 1, 0]})
CODED = FRAME.assign(sex=[1, 2, 2], smoker=[1, 2, 1])[["age", "sex", "smoker", "sick"]]
MEANINGS = {"sex": {1: "m", 2: "f"}, "smoker": {1: "yes", 2: "no"}, "sick": {0: "well", 1: "NA"}}


@pytest.mark.parametrize(
    "content",
    [
        '"age" "sick"\n"1" 61.5 0\n"2" 40 1\n"5" 99 0\n',
        "age\tsick\nann\t61.5\t0\nbo\t40\t1\ncy\t99\t0\n",
        '"","age","sick"\n"1",61.5,0\n"2",40,1\n"3",99,0\n',
        '"";"age";"sick"\n"1";61,5;0\n"2";40;1\n"3";99;0\n',
        FRAME.set_axis(["ann", "bo", "cy"]).to_csv(),
        written(FRAME.set_axis(pd.Index([9, 4, 7], name="patient")).to_parquet),
    ],
    ids=["write.table", "unquoted", "write.csv", "write.csv2", "pandas", "parquet"],
)
def test_row_names_are_left_out_unless_they_get_a_role(read, content):
    data = read(content)
    assert (data.features, data.rows[:, 0].tolist()) == (("age",), [61.5, 40, 99])
    assert (data.label, "index of row ids" in data.notes[0]) == ("sick", True)
    column = "patient" if isinstance(content, bytes) else "1"
    assert len(set(read(content, id_column=column).ids)) == 3


def test_a_header_that_lacks_its_last_name_is_not_shifted(read):
    with pytest.raises(DataError, match="2 names for 3 columns"):
        read("a,b\n1.5,2,0\n2.5,3,1\n")


@pytest.mark.parametrize("label", ["y", "3"])
def test_pandas_default_names_are_a_header(read, label):
    data = read(f"0,1,2,{label}\n0.5,1.5,2.5,0\n0.1,0.2,0.3,1\n")
    assert (data.features, len(data)) == (("0", "1", "2"), 2)


def test_arff_declares_its_categories(read):
    data = read(
        "@relation r\n@attribute 'a b' {1,2}\n@attribute c {NA,'x, y'}\n@attribute k string\n"
        "@data\n2,NA,'it\\'s'\n?,\"x, y\",z\n"
    )
    assert data.categories == {"a b": ("2",), "c": ("NA", "x, y")}
    assert list(data.labels) == ["it's", "z"]


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_value_labels_are_applied(read, kind):
    data = read(statistics(kind, CODED, variable_value_labels=MEANINGS))
    assert data.rows.tolist() == [[61.5, "m", 1], [40, "f", 0], [99, "f", 1]]
    assert list(data.labels) == ["well", "NA", "well"]


def test_codes_serve_a_federation_that_knows_them(read):
    content = statistics("sav", CODED, variable_value_labels=MEANINGS)
    schema = Schema(("sex", "smoker"), ("0", "1"), categories={"sex": ("1", "2")})
    data = read(content, schema)
    assert (data.rows.tolist(), list(data.labels)) == ([["1", 1], ["2", 0], ["2", 1]], [*"010"])


def test_declared_missing_values_are_missing(read):
    spss = statistics("sav", FRAME, missing_ranges={"age": [99]})
    tagged = FRAME.assign(age=[61.5, 40.0, "a"])
    stata = statistics("dta", tagged, missing_user_values={"age": ["a"]})
    for content in (spss, stata):
        assert_array_equal(read(content, Schema(fills=True)).rows[:, 0], [61.5, 40, np.nan])


def test_a_labelled_code_among_measurements_is_noted(read):
    data = read(statistics("sav", FRAME, variable_value_labels={"age": {99: "refused"}}))
    assert (data.rows[2, 0], "99 = refused" in data.notes[0]) == (99, True)


@pytest.mark.parametrize(
    ("kind", "options"), [("xport", {}), ("por", {}), ("dta", {"version": 12})]
)
def test_older_forms(read, kind, options):
    data = read(statistics(kind, FRAME, **options))
    assert (data.rows[:, 0].tolist(), list(data.labels)) == ([61.5, 40, 99], [*"010"])


def test_a_sas_catalog_gives_value_labels(monkeypatch):
    """Nothing but SAS writes a catalog, so the library's answers stand in for the two files."""
    meta = SimpleNamespace(
        number_rows=1, number_columns=1, variable_value_labels={}, variable_to_label={"sex": "SEXF"}
    )
    catalog = SimpleNamespace(value_labels={"SEXF": {1.0: "m"}, "OTHER": {1.0: "x"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bdat", lambda *_, **__: ({"sex": [1.0]}, meta))
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: ({}, catalog))
    monkeypatch.setattr(native_worker, "_confine", lambda job: None)
    job = dict.fromkeys(["rows", "columns", "cells", "encoding"])
    *_, line = native_worker.statistics(b"", job | {"format": "sas7bdat", "catalog": "formats"})
    assert json.loads(line)["labels"] == [[1, "m"]]


def test_the_missing_extra_is_named(read, monkeypatch):
    content = statistics("sav", FRAME)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(SetupError, match="SPSS data.*'stats' extra"):
        read(content)


@pytest.mark.parametrize(
    ("kind", "options"),
    [("xport", {}), ("xport", {"file_format_version": 5}), ("sav", {}), ("dta", {})],
)
def test_a_file_that_is_cut_short_loses_no_rows_in_silence(read, kind, options):
    frame = pd.DataFrame({"age": np.arange(12) + 40.5, "dose": 1.5, "sick": [0, 1] * 6})
    content = statistics(kind, frame, **options)
    assert len(read(content)) == 12
    for lost in (120, 160) if kind == "xport" else (300 if kind == "dta" else 120,):
        with pytest.raises(DataError, match="cannot be read"):
            read(content[:-lost])
