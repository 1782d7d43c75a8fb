"""Under a codebook, no patient's cell changes how another's is read."""

import csv
import io
import random
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from memfhe.data import ReadOptions, read_dataset
from memfhe.data.coding import code_rows
from memfhe.data.options import Schema
from memfhe.errors import DataError
from memfhe.methods.private.cohort import cohort_of
from memfhe.settings.codebook.record import Codebook, Entry

pytestmark = pytest.mark.usefixtures("folder", "flags")

BOOK = Codebook(
    entries=(
        Entry(name="weight", usual=(50, 110)),
        Entry(name="gravity", usual=(1, 1.04)),
        Entry(name="smoker"),
        Entry(name="ward", values=("Süd", "total", "west")),
    ),
    classes=("ill", "well"),
    label="state",
    id_column="who",
)
HEADER = ["who", "weight", "gravity", "smoker", "ward", "state"]
STYLES = (
    (("72", "80"), ("72.5", "80"), ("72,5", "80"), ("", "?"), ("1.072", "80")),
    (("1.022", "1.010"), ("1,022", "1,010"), ("1.02", "1.022"), ("1 022", "1"), ("", "NA")),
    (("0", "1"), ("yes", "no"), ("f", "t"), ("Y", ""), ("f", "")),
    (("west", "WEST"), ("Süd", "west"), ("total", "west", "west"), ("NA", "west")),
    (("ill", "well"), ("Ill", "WELL ")),
)
ODD = (
    *("72,5", "72.5", "1.234,5", "1,234.5", "1.234.567", "1,234,567", "1e300", "16777217", "-999"),
    *("", "NA", "-", "none", "yes", "m", "2", "<5", "5 kg", "2024-01-31", "Total", "Süd", "ß"),
    *("ILL", "state", "a;b", "a,b", "a\tb", '"', "#", "a\nb"),
)
OPTIONS = (
    *({}, {}, {"decimal": ","}, {"decimal": "."}, {"missing": "fill"}, {"bad_rows": "drop"}),
    *({"missing": "drop"}, {"na_values": ("-999",), "at_limit": ("weight",)}),
)


def line(cells, separator=",", encoding="utf-8"):
    csv.writer(text := io.StringIO(), delimiter=separator).writerow(cells)
    return text.getvalue().encode(encoding)


def read(content, **options):
    if isinstance(content, list):
        Path("rows").write_bytes(b"".join(content))
    return read_dataset("rows", ReadOptions(**options), schema=BOOK.data_schema)


def patients(content, **options):
    """What each patient gives to the sums."""
    found = cohort_of(BOOK, data := read(content, **options)).patients
    rows = zip(data.ids, found.features.tolist(), found.truth.tolist(), strict=True)
    return {who: rest for who, *rest in rows}


def test_one_odd_patient_is_refused_or_leaves_the_others_as_they_were():
    dice, compared = random.Random(0), 0
    for _ in range(60):
        separator, options = dice.choice(",;\t"), dice.choice(OPTIONS)
        styles, encoding = [*map(dice.choice, STYLES)], dice.choice(["utf-8", "utf-8", "cp1252"])
        rows = [[f"P{n}", *map(dice.choice, styles)] for n in range(1, dice.randint(3, 7))]
        lines = [line(row, separator, encoding) for row in (HEADER, *rows)]
        try:
            before = patients(lines, **options)
        except DataError:
            continue
        for _ in range(6):
            odd = ["P77", *map(dice.choice, styles)]
            for place in dice.sample(range(1, 6), dice.randint(1, 2)):
                odd[place] = dice.choice(ODD[:6] if dice.random() < 0.3 else ODD)
            at = dice.choice([1, len(lines)])
            added = line(odd, separator, dice.choice([encoding, "utf-8", "cp1252"]))
            with suppress(DataError):
                after = patients([*lines[:at], added, *lines[at:]], **options)
                after.pop("P77", None)
                assert after == before, (lines, added, options)
                compared += 1
    assert compared > 60


def test_a_decimal_comma_makes_no_thousands_of_other_cells():
    rows = [
        HEADER,
        ["P1", "80", "1.022", "0", "west", "ill"],
        ["P2", "72,5", "1.010", "1", "", "well"],
    ]
    lines = [line(row, "\t") for row in rows]
    with pytest.raises(DataError, match=r"'1.022' may hold a decimal mark(.|\n)*add: --decimal \."):
        read(lines)
    assert read(lines, decimal=".").rows[:, :2].tolist() == [[80, 1.022], [72.5, 1.01]]
    assert read(lines, decimal=",").rows[:, :2].tolist() == [[80, 1022], [72.5, 1010]]


def test_an_ordinary_file_gives_the_clean_result():
    clean = [
        b"who,weight,gravity,smoker,ward,state\n",
        "P1,72.5,1.022,1,Süd,ill\nP2,80,1.010,0,west,well\n".encode(),
    ]
    saved = [
        b"Our patients;;;;;\r\nWHO;Weight;Gravity;Smoker;Ward;State\r\n",
        "P1;72,5;1,022;Yes;SÜD;Ill\r\n;;;;;\r\nP2;80;1,010;No;West;Well\r\n".encode("cp1252"),
        b"Total;152,5;;;;\r\n",
    ]
    assert patients(saved, bad_rows="drop") == patients(clean)


def test_a_row_with_a_label_is_not_dropped_for_its_place():
    lines = [line(HEADER), b"P1,80,1,0,west,ill\n", b"P2,70,1,0,total,ill\n"]
    with pytest.raises(DataError, match="row 3: 'total' marks a row of sums; remove the row"):
        read(lines, bad_rows="drop")


def test_no_row_is_a_title_without_a_header():
    lines = [b"well,,,,\n", b"ill,80,1,0,west\n", b"ill,70,1,0,west\n"]
    data = read(lines, label="1", header=False, missing="fill")
    assert data.labels.tolist() == ["well", "ill", "ill"]


def test_one_patients_byte_does_not_respell_the_others():
    lines = [line(HEADER), "P1,80,1,0,Süd,ill\n".encode(), "P2,70,1,0,Süd,ill\n".encode("cp1252")]
    with pytest.raises(DataError, match="row 3: a byte here is not UTF-8"):
        read(lines)


def test_no_other_column_stands_in_for_the_label():
    lines = [b"weight,gravity,smoker,ward,before,after\n", b"80,1,0,west,ill,well\n"]
    with pytest.raises(DataError, match="lacks the codebook's label, 'state'"):
        read(lines)
    assert read(lines, label="before").labels.tolist() == ["ill"]


def test_a_code_without_a_value_label_turns_no_other_code_into_a_number():
    frame = pd.DataFrame({"weight": 80, "gravity": 1, "smoker": [1, 2, 3], "ward": "west"})
    frame, meanings = frame.assign(state="ill"), {"smoker": {1: "yes", 2: "no"}}
    pyreadstat.write_sav(frame[:2], "rows", variable_value_labels=meanings)
    assert read(None).rows[:, 2].tolist() == [1, 0]
    pyreadstat.write_sav(frame, "rows", variable_value_labels=meanings)
    assert read(None).rows[:, 2].tolist() == [1, 0, 3]


def test_true_is_the_same_value_beside_numbers_and_beside_words():
    schema = Schema(("age", "sure"), categories={"sure": ("false", "maybe", "true")})
    rows = [[60, True], [70, "maybe"]]
    for first in (rows[:1], pd.DataFrame(rows[:1], columns=schema.features), rows):
        assert_array_equal(code_rows(first, schema)[0][0], np.array([60, 2]))
