"""Seeded properties of the parsers: they give back what was written, and only ever refuse."""

import csv
import io
import random

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from memfhe.data.coding import code_rows
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader import assembly
from memfhe.data.reader.formats import delimited
from memfhe.data.reader.formats.opening import parse_table
from memfhe.errors import DataError, InputError
from tests.data.writers import idx

CELLS = (
    *("1", "2.5", "-999", "1,234", "1,5", "1e999", "", " ", "NA", "?", "yes", "f", "m", "x y", "é"),
    *('"', '""', '"a,b"', '"a\nb"', "2024-01-31", "Total", "#", "5%", "y", "id", "0", "-", "a=b"),
)
SEEDS = (
    b"a,b,y\n1,m,p\n2.5,f,q\n3,m,p\n",
    b'"a" "y"\n"1" 5 "p"\n"2" 6 "q"\n',
    b"@relation r\n@attribute a real\n@attribute b {m,f}\n@attribute y {p,q}\n"
    b"@data\n1,m,p\n{0 2,2 q}\n",
    idx(np.arange(12, dtype=np.uint8).reshape(3, 2, 2)),
    idx(np.arange(6, dtype=np.uint8).reshape(2, 3)),
)
SCHEMAS = (
    Schema(),
    Schema(fills=True),
    Schema(("a", "b"), ("p", "q"), categories={"b": ("f", "m")}),
)


def jumble(dice):
    separator, width = dice.choice(",,;\t| "), dice.randint(1, 4)
    pools = [dice.sample(CELLS, dice.randint(1, 4)) for _ in range(width)]
    rows = [[dice.choice(pool) for pool in pools] for _ in range(dice.randint(1, 9))]
    rows = [row[: dice.randint(0, width)] if dice.random() < 0.05 else row for row in rows]
    header = [["a", "b", "c", "y"][:width]] * dice.randint(0, 1)
    return dice.choice(["\n", "\r\n", "\r"]).join(map(separator.join, header + rows)).encode()


def damaged(dice):
    content = bytearray(dice.choice(SEEDS))
    for _ in range(dice.randint(1, 3)):
        at = dice.randrange(min(len(content), dice.choice([16, 999])) + 1)
        byte = dice.choice([*b'\0\1\xff,"\n{', dice.randrange(256)])
        content[at : at + dice.randint(0, 2)] = bytes([byte]) * dice.randint(0, 2)
    return bytes(content)


def outcome(content, schema, labelled):
    try:
        data, _ = assembly.read_parsed(
            lambda form: parse_table(content, "f", form, schema), ReadOptions(), schema, labelled
        )
    except InputError as error:
        return str(error)
    federation = Schema(data.features, categories=data.categories, fills=schema.fills)
    matrix, notes = code_rows(data.rows, federation)
    assert (matrix.shape, notes) == ((len(data), len(data.features)), []), content
    return data.features, matrix.tobytes(), data.class_counts(), data.notes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [jumble, damaged])
def test_any_file_is_read_or_refused(make):
    for seed in range(250):
        dice = random.Random(seed)
        case = make(dice), dice.choice(SCHEMAS), dice.choice([True, False, None])
        assert "cannot be read:" not in outcome(*case), case  # a caught fault is no refusal


@pytest.mark.parametrize("seed", range(12))
def test_numbers_and_ids_come_back_exactly(read, seed):
    dice, generator = random.Random(seed), np.random.default_rng(seed)
    rows = generator.normal(size=(70, 3)) * 10.0 ** generator.integers(-9, 9, (70, 3))
    ids = ["".join(dice.choices('ab é",;\n', k=seed % 3 * 2)) + str(n) for n in range(70)]
    separator, mark = dice.choice([",.", ";,", "\t.", "|,", ";."])
    writer = csv.writer(text := io.StringIO(), delimiter=separator, quoting=seed % 2)
    writer.writerow(["id", "a", "b", "c", "y"])
    for name, row in zip(ids, rows.tolist(), strict=True):
        writer.writerow([name, *(repr(value).replace(".", mark) for value in row), "p"])
    data = read(text.getvalue(), id_column="id")
    assert_array_equal(data.rows, rows)
    assert list(data.ids) == ids


def test_a_long_file_with_a_late_surprise(read):
    """Long columns take other paths: in blocks, in threads, and judged by their first cells."""
    rows = np.random.default_rng(0).integers(0, 10**6, (60_000, 2)) / 8
    text = "a\tb\tc\ty\n" + "".join(f"{a}\t{b}\tm\tp\n" for a, b in rows.tolist())
    data = read(text + "1,200.5\tNA\tf\tq\n", Schema(fills=True))
    assert_array_equal(data.rows[:, :2].astype(float), [*rows, [1200.5, np.nan]])
    assert data.categories == {"c": ("f", "m")}
    with pytest.raises(DataError, match="row 60002, column 'a': 'l2' is not a number"):
        read(text + "l2\t3\tf\tq\n")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("odd", ["", '5,"two{0}lines"{0}', "{0}"])
def test_a_file_reads_the_same_in_pieces(read, monkeypatch, end, odd):
    lines = [f"{n / 4},{'pq'[n % 2]}{end}" for n in range(900)]
    text = "".join([f"a,y{end}", *lines[:500], odd.format(end), *lines[500:]])
    whole = read(text)
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 1)
    for size in range(11, 18):
        monkeypatch.setattr(delimited, "_BLOCK_BYTES_PER_COLUMN", size)
        pieces = read(text, separator=",")
        assert_array_equal(pieces.rows, whole.rows)
        assert (list(pieces.labels), pieces.notes) == (list(whole.labels), whole.notes)


def test_idx_is_whole_or_refused(read):
    content = SEEDS[3]
    for length in range(4, len(content)):
        with pytest.raises(DataError, match="cut short"):
            read(content[:length], labelled=False)
