"""Which row is the header and what separates its cells, with and without known names."""

import csv
import io

import pytest

from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.formats.opening import parse_table
from memfhe.errors import DataError
from tests.data.writers import workbook

BOOK = Schema(
    ("age", "sbp", "pulse"),
    ("ill", "well"),
    label="state",
    patients="",
    descriptions={"age": "Age, in years", "sbp": "Pressure\n(mmHg)"},
)
ROWS = [["61", "140", "70", "ill"], ["47", "120", "64", "well"]]


def as_csv(rows, separator=","):
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
    return text.getvalue().encode()


def parse(content, schema=None, **options):
    table = parse_table(content, "f", ReadOptions(**options), schema or Schema())
    columns = map(table.text, range(len(table.columns)))
    return table.header, [[*row] for row in zip(*columns, strict=True)], table.lines.tolist()


@pytest.mark.parametrize("values", ["0; 1", "1, Never | 2, Often | 3, Always", "x" * 200_000])
def test_a_list_in_most_rows_gives_a_dictionary_no_other_separator(values):
    rows = [["age", "30", ""], *([f"s{n}", "", values] for n in range(4))]
    header = ["column", "low", "values"]
    assert parse(as_csv([header, *rows]), header=True)[:2] == (header, rows)


@pytest.mark.parametrize("separator", ",;\t|")
def test_known_names_decide_the_header_and_the_separator(separator):
    header = ["AGE", "Sbp", "pulse", "state"]
    title = b"Ward A; May; 2026, by us, a | b | c | d\n" * 5 + as_csv([[*"wxyz"]], separator)
    assert parse(title + as_csv([header, *ROWS], separator), BOOK) == (header, ROWS, [8, 9])


def test_descriptions_may_head_the_columns_and_some_may_be_absent():
    content = as_csv(
        [["Export", "of", "May"], ["Age, in years", "Pressure\n(mmHg)", "x"], [1, 2, 3]]
    )
    assert parse(content, BOOK) == (["Age, in years", "Pressure (mmHg)", "x"], [[*"123"]], [4])


@pytest.mark.parametrize("write", [as_csv, lambda rows: workbook(data=rows)])
def test_under_a_codebook_no_header_has_to_be_said(write):
    with pytest.raises(DataError, match="no header with the codebook's columns.*--no-header"):
        parse(write(ROWS), BOOK)
    assert parse(write(ROWS), BOOK, header=False) == (None, ROWS, [1, 2])


def test_patients_above_the_header_are_no_title():
    with pytest.raises(DataError, match="row 2 is a header below rows of numbers"):
        parse(as_csv([ROWS[0], ["age", "sbp", "pulse", "state"], ROWS[1]]), BOOK)


def test_comments_are_passed_over():
    content = b"# made by us\n# on 1 May, 2026\ndose,state\n5,ill\n7,well\n"
    assert parse(content) == (["dose", "state"], [["5", "ill"], ["7", "well"]], [4, 5])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_rows_keep_their_numbers_past_line_breaks_and_ragged_rows(end):
    text = 'a,b,y\n1,2,"p\nq"\n"3\n\n"\n\n5,6,p,,\n7,8,q\n9,1,p\n'.replace("\n", end)
    with pytest.raises(DataError, match="row 4: 1 cell where"):
        parse(text.encode())
    _, rows, lines = parse(text.encode(), bad_rows="drop")
    assert ([row[0] for row in rows], lines) == ([*"1579"], [2, 8, 9, 10])


def test_a_line_break_in_a_worksheet_shifts_no_row():
    content = workbook(data=[["a", "y"], [1, 'say "p",\nthen q'], [2, "q"]])
    assert parse(content) == (["a", "y"], [["1", 'say "p", then q'], ["2", "q"]], [2, 3])


def test_an_open_quotation_in_a_long_file_is_named():
    with pytest.raises(DataError, match="row 3: a quotation mark is never closed"):
        parse(b'a,y\n1,p\n2,"q\n' + b"1234567,p\n" * 400_000)
