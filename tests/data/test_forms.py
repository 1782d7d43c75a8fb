"""Every form of one small table reads the same, or says what would settle it."""

import bz2
import gzip
import lzma
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from pyarrow import parquet

from memfhe.data import ReadOptions, read_dataset
from memfhe.data.options import Schema
from memfhe.errors import DataError
from tests.data.writers import archive, idx, ods, workbook, written

NAMES = ("größe", "mass")
ROWS = [[1.5, 1200], [-2.25, 34000.5], [0.125, 7]]
LABELS = ["café", "tea", "café"]
CLEAN = "größe,mass,drink\n1.5,1200,café\n-2.25,34000.5,tea\n0.125,7,café\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
GRID = [[*NAMES, "drink"], *([*row, label] for row, label in zip(ROWS, LABELS, strict=True))]


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "tabs that align": CLEAN.replace(",", "\t").replace("\t7", "\t\t7"),
    "padding": CLEAN.replace(",", " ,\u00a0 ").replace("\n", "  \n "),
    "quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200").replace("34000", "34.000"),
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("34000.5", '"34,000.5"'),
    "thousands spaces": GERMAN.replace("1200", "1\u202f200").replace("34000", "34 000"),
    "thousands apostrophes": CLEAN.replace("34000", "34'000"),
    "exponents and signs": CLEAN.replace("1200", "+1.2E+3").replace("-", "−"),
    "excel's separator line": "sep=;\r\n" + GERMAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "empty edge columns": "," + CLEAN.replace("\n", ",\n,"),
    "title": "Drinks of 2026\n\n" + CLEAN,
    "padded title": "Drinks;;\nmade in May, by us;;\n" + GERMAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": archive({"folder/drinks.csv": CLEAN}),
    "a line break in a cell": CLEAN.replace("tea", '"tea\n"'),
    "arff": "% Two, or three, drinks\n@RELATION d\n@attribute 'größe' real\n"
    "@attribute mass numeric\n@attribute drink {café, tea}\n\n@data\n"
    "1.5,1200,'café' % hot\n-2.25,,\t34000.5,tea,\n{0 0.125, 1 7}",
    "xls": (Path(__file__).parent / "files/drinks.xls").read_bytes(),
    "ods": ods(GRID),
    "xlsx": workbook(data=GRID),
    "xlsx with a cover": workbook(about=[["Read me"]], data=[["Title"], [], *GRID]),
    "parquet": written(
        lambda file: parquet.write_table(
            pa.table({c[0]: c[1:] for c in zip(*GRID, strict=True)}), file
        )
    ),
    "npz": written(lambda file: np.savez(file, X=ROWS, y=LABELS, feature_names=NAMES)),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_like_the_clean_file(read, form):
    data = read(FORMS[form])
    assert (data.features, data.rows.tolist(), list(data.labels)) == (NAMES, ROWS, LABELS)
    assert bool(data.notes) == (form in ("title", "padded title", "cp1252", "xlsx with a cover"))


def test_no_header(read):
    data = read(CLEAN.partition("\n")[2])
    assert (data.features, data.rows.tolist(), list(data.labels)) == (("x1", "x2"), ROWS, LABELS)


def test_spaces_and_a_tab_before_the_last_column(read):
    data = read('18.0   8   307\t"a b"\n15.5   4   97\t"c"\n')
    assert (data.rows.tolist(), list(data.labels)) == ([[18, 8, 307], [15.5, 4, 97]], ["a b", "c"])


def test_npy_has_its_labels_last_or_in_a_file(read, tmp_path):
    content = written(lambda file: np.save(file, np.column_stack([ROWS, [3, 4, 3]])))
    assert read(content).class_counts() == {"3": 2, "4": 1}
    (labels := tmp_path / "labels.txt").write_text("drink\nmint tea\ncoffee\nmint tea\n")
    data = read(content, labels=labels)
    assert (data.rows.shape, data.class_counts()) == ((3, 3), {"coffee": 1, "mint tea": 2})
    labels.write_text("a;\nb;\na;\n")
    assert list(read(content, labels=labels).labels) == ["a", "b", "a"]
    labels.write_text("a\nb\na\nb\n")
    with pytest.raises(DataError, match="4 labels for 3 rows"):
        read(content, labels=labels)


def test_idx_images_find_their_labels(tmp_path):
    images = np.arange(24, dtype=np.uint8).reshape(2, 3, 4)
    (path := tmp_path / "t-images-idx3-ubyte.gz").write_bytes(gzip.compress(idx(images)))
    with pytest.raises(DataError, match="no labels"):
        read_dataset(path)
    (tmp_path / "t-labels-idx1-ubyte").write_bytes(idx(np.array([7, 2], np.uint8)))
    data = read_dataset(path)
    assert_array_equal(data.rows, images.reshape(2, 12))
    assert (list(data.labels), data.image) == (["7", "2"], (3, 4))


def test_flattened_images_are_recognised_and_tables_are_not(read):
    for values, image in ((np.eye(256) * 255, (16, 16)), (np.eye(256) * 7, None)):
        data = read(written(lambda file, x=values: np.savez(file, X=x, y=np.arange(256) % 2)))
        assert (data.image, bool(data.notes)) == (image, bool(image))


def test_a_folder_of_images(tmp_path):
    for name, shade in (("dark/1.png", 10), ("dark/2.bmp", 20), ("light/1.png", 250)):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        Image.new("L", (3, 2), shade).save(tmp_path / name)
    (tmp_path / "dark/notes.txt").touch()
    data = read_dataset(tmp_path)
    assert (data.image, data.rows[:, 0].tolist()) == ((2, 3), [10, 20, 250])
    assert data.class_counts() == {"dark": 2, "light": 1}
    assert "notes.txt" in data.notes[0]

    Image.new("RGBA", (9, 9), (0, 0, 0, 0)).save(tmp_path / "light/2.png")
    with pytest.raises(DataError, match="2.png has the shape.*--image"):
        read_dataset(tmp_path)
    assert read_dataset(tmp_path, ReadOptions(image=(2, 3))).rows[3].tolist() == [255] * 6
    schema = Schema(data.features, image=(2, 3), white=16)
    assert read_dataset(tmp_path / "light/2.png", schema=schema, labelled=False).rows.max() == 16


RUSSIAN = "a,b,kind\n1,2,кошка\n3,4,собака\n".encode("cp1251")
AMBIGUOUS = [
    (
        "a;b;y\n1,234;5;p\n2;6;q\n",
        r"row 2, column 'a': '1,234'.*--decimal",
        {"decimal": ","},
        1.234,
    ),
    ("a;b;y\n1.234;5;p\n2;6;q\n", r"row 2, column 'a': '1.234'.*--decimal", {"decimal": ","}, 1234),
    ("a,b,y\n1,2,死亡\n3,4,生存\n".encode("cp932"), "--encoding", {"encoding": "cp932"}, 1),
    (RUSSIAN, "--encoding", {"encoding": "cp1251"}, 1),
    ("a,y\n1,p\n".encode("utf-32"), "--encoding", {"encoding": "utf-32"}, 1),
    ("a,2020,2021,y1\n7,2,3,p\n4,5,6,q\n", r"row 1 may be a header.*--header", {"header": True}, 7),
    ("0,1,2,3\n7,2,3,1\n4,5,6,0\n", r"row 1.*--header", {"header": True}, 7),
    (workbook(one=GRID, two=GRID), r"'one', 'two'.*--sheet", {"sheet": "Two"}, 1.5),
    (
        "n,a,t,y\nx,8,u,p\nz,2,v,q\n",
        r"row 2, column 'n'.*\n.*column 't'.*\n.*--ignore n,t",
        {"ignore": ("n", "3")},
        8,
    ),
    (
        "a,b,y\n,1,p\n4,NA,q\n6,3,q\n",
        r"row 2, column 'a'.*2 in all.*--missing",
        {"missing": "fill"},
        5,
    ),
    ("a,b,y\n1,1,\n4,2,q\n", r"row 2, column 'y'.*--missing drop", {"missing": "drop"}, 4),
]


@pytest.mark.parametrize(
    ("content", "message", "options", "first"), AMBIGUOUS, ids=range(len(AMBIGUOUS))
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, message, options, first):
    with pytest.raises(DataError, match=f"data.*{message}"):
        read(content)
    assert read(content, **options).rows[0, 0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("a,b,y\n", "no rows"),
        ("a,b,y\n1,2,p\n1,2\n", "row 3: 2 cells"),
        ("a,b,y\n1,2,p\n1,2,q\n1,2,3,q\n", "row 4: 4 cells"),
        ('a,b,y\n1,2,"p\n3,4,q\n', "row 2: a quotation mark"),
        ("a,b,y\n1,2,p\n3,4,p\n3,4O,q\n", "row 4, column 'b': '4O' is not a number"),
        ("a,b,y\n1,1e999,p\n", "row 2, column 'b'.*infinite"),
        ("a;y\n1,5;p\n2.5;q\n", "decimal comma, but"),
        ("a,A ,y\n1,2,p\n", "share a name"),
        ("a,b,y\n1,2,p\n3,4,q\n4,6,Total\n", "row 4.*sums"),
        (FORMS["gzip"][:-9], "cannot be read"),
        (FORMS["xlsx"][:-99], "cannot be read"),
        (idx(np.zeros((2, 2, 2), np.uint8))[:-1], "cut short"),
        (written(lambda file: np.save(file, np.array([[{}]]))), "pickle"),
        (bytes(range(256)), "not UTF-8|neither text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "binary",
)
def test_a_damaged_file_names_the_cause(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


SCHEMA = Schema(NAMES, ("café", "tea"), means=(9, 99))


def test_columns_are_matched_by_name(read):
    content = "Drink, MASS ,note,Größe\nCAFÉ,1200,x,1.5\n tea ,,y,-2.25\n"
    data = read(content, SCHEMA, label="drink", missing="fill")
    assert (data.rows.tolist(), list(data.labels)) == ([[1.5, 1200], [-2.25, 99]], ["café", "tea"])
    assert "'note'" in data.notes[0]
    assert list(read("drink,mass,größe,note\ntea,1,2,x\n", SCHEMA).labels) == ["tea"]
    with pytest.raises(DataError, match="lacks the federation's columns 'größe'"):
        read("size,mass,drink\n1,2,tea\n", SCHEMA)


def test_a_label_that_the_federation_lacks_is_named(read):
    with pytest.raises(DataError, match="row 3: the federation has no class 'tea'"):
        read(CLEAN, replace(SCHEMA, classes=("café",)))


@pytest.mark.parametrize("word", ["µg/L", "≥5", "°C", "DÉCÉDÉ", "😀", "да"])
def test_utf8_is_never_taken_for_a_code_page(read, word):
    data = read(f"a,y\n1,{word}\n2,{word}\n")
    assert (list(data.labels), data.notes) == ([word, word], ())


def test_a_code_page_that_lacks_the_federations_words_is_refused(read):
    schema = Schema(("age", "ward"), ("ill", "well"), categories={"ward": ("north", "południe")})
    content = "age,ward,state\n50,north,ill\n61,południe,well\n".encode("cp1250")
    with pytest.raises(DataError, match="--encoding"):
        read(content, schema)
    assert read(content, schema, encoding="cp1250").rows[1].tolist() == [61, "południe"]


@pytest.mark.parametrize(
    "content", [CLEAN, "1.5,1200\n", "1.5,1200,juice\n", "mass,größe\n1200,1.5"]
)
def test_prediction_ignores_a_label_column(read, content):
    data = read(content, SCHEMA, labelled=False)
    assert (data.rows[0].tolist(), data.labels) == ([1.5, 1200], None)


def test_spellings_of_a_class_are_merged(read):
    labels = ["3", "3.0", "007", "Type A", "type  a", "TypeA ", "Type A", "None", "1.10", "猫"]
    data = read("x,y\n" + "".join(f"0,{label}\n" for label in labels))
    assert data.class_counts() == {"3": 2, "007": 1, "1.10": 1, "None": 1, "Type A": 4, "猫": 1}


def test_ids_are_warned_of_and_carried(read):
    content = "patient_id,a,y\n0071,1,p\n0042,,q\n0013,3,q\n"
    assert "looks like a row id" in read(content, missing="drop").notes[0]
    data = read(content, id_column="Patient_ID", missing="drop")
    assert (data.features, list(data.ids)) == (("a",), ["0071", "0013"])
    assert "dropped 1 of 3 rows (3)" in data.notes[0]
    assert list(read(content, ignore=("1",), missing="drop").ids) == ["2", "4"]
