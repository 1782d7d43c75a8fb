"""A small file that would expand without bound is refused on its shape."""

import gzip
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from openpyxl.styles import Font
from PIL import Image
from pyarrow import parquet

from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.assembly import read_upload
from memfhe.errors import DataError, TooLargeError
from tests.data.writers import archive, idx, ods, statistics, written

LIMITS = ReadOptions(max_bytes=32 << 20, max_rows=1000, max_cells=50_000)
SCHEMA = Schema(("a", "b"))


def far_cell(**attributes):
    book = openpyxl.Workbook()
    book.active.append(["a", "b"])
    book.active.append([1, 2])
    for name, value in attributes.items():
        setattr(book.active["XFD1048576"], name, value)
    return written(book.save)


def as_parquet(column):
    return written(lambda file: parquet.write_table(pa.table({"a": column}), file))


def npz(**arrays):
    return written(lambda file: np.savez_compressed(file, **arrays))


def sparse_arff():
    names = "".join(f"@attribute a{n} real\n" for n in range(4000))
    return f"@relation r\n{names}@data\n".encode() + b"{}\n" * 1000


BOMBS = {
    "long csv": (lambda: gzip.compress(b"1,2\n" * 5_000_000, 1), "1000 rows"),
    "zipped csv": (lambda: archive({"t.csv": b"1,2\n" * 5_000_000}), "1000 rows"),
    "one row too many": (lambda: b"1,2\n" * 1001, "1000 rows"),
    "one long line": (lambda: gzip.compress(b"1," * 1_000_000, 1), "a line of"),
    "many cells": (lambda: gzip.compress((b"1," * 999 + b"1\n") * 1000, 1), "cells"),
    "wide and blank": (lambda: b"1," * 999 + b"1" + b"\n" * 3000 + b"1,2", "cells"),
    "one wide row": (lambda: b"1,2\n" * 900 + b"," * 4000, "cells"),
    "sparse arff": (sparse_arff, "cells"),
    "wide npz": (lambda: npz(X=np.zeros((1, 20_000_000), np.uint8)), "20000000 columns"),
    "npz of text": (lambda: npz(X=np.zeros((1000, 4000), "S1")), "cells"),
    "wide idx": (lambda: idx(np.zeros((1, 1_000_000), np.uint8)), "1000000 columns"),
    "long parquet": (lambda: as_parquet(np.zeros(1_000_000, np.int8)), "1000 rows"),
    "repeated string": (
        lambda: as_parquet(pa.DictionaryArray.from_arrays([0] * 1000, ["x" * 1_000_000])),
        "unpacks to too much",
    ),
    "far cell": (lambda: far_cell(value=1), "far from the table"),
    "repeated ods row": (lambda: ods([[1, 2]], repeats=500_000), "1000 rows"),
    "long spss": (lambda: statistics("sav", pd.DataFrame({"a": np.zeros(5000)})), "1000 rows"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_bomb_is_refused_before_it_is_expanded(name):
    make, message = BOMBS[name]
    content = make()
    read_upload(b"1,2\n", "first", LIMITS, SCHEMA)  # so that loading the reader is not counted
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match=message):
            read_upload(content, "upload", LIMITS, SCHEMA)
        assert tracemalloc.get_traced_memory()[1] < 12 << 20
    finally:
        tracemalloc.stop()


def test_what_is_within_the_limits_is_read():
    assert len(read_upload(gzip.compress(b"1,2\n" * 1000), "upload", LIMITS, SCHEMA)) == 1000
    assert read_upload(far_cell(font=Font(bold=True)), "upload", LIMITS, SCHEMA).rows.tolist() == [
        [1, 2]
    ]


def test_a_photo_is_judged_by_its_header():
    photo = written(lambda file: Image.new("L", (4000, 3000)).save(file, "JPEG"))
    with pytest.raises(DataError, match="4000 × 3000 pixels.*not images"):
        read_upload(photo[:2000], "upload", LIMITS, SCHEMA)
    assert read_upload(photo, "upload", LIMITS, Schema(("x1", "x2"), image=(1, 2))).rows.shape == (
        1,
        2,
    )
