"""The columns that the reader keeps for subgroups."""

import numpy as np
import pytest
from PIL import Image

from memfhe.data import ReadOptions, read_dataset
from memfhe.data.options import Schema
from memfhe.errors import DataError

SCHEMA = Schema(
    ("age", "ward", "smoker"), ("ill", "well"), (50, 0, 0.3), categories={"ward": ("east", "west")}
)
TABLE = """Site;weight;code;age;ward;smoker;state
North;70,5;1;40;East;yes;ill
north ;-9;2;;west;no;well
North;66;2;41;west;no;
NA;81,25;.;60;;no;well
"""


def test_features_and_other_columns_are_kept_as_mended_for_the_rows_that_are_kept(read):
    options = {"missing": "fill", "bad_rows": "drop", "na_values": ("-9",), "rescale": ("age:2",)}
    data = read(TABLE, SCHEMA, by=("SITE", "weight,code", "Age", "5", "smoker"), **options)
    np.testing.assert_equal(
        {name: values.tolist() for name, values in data.by.items()},
        {
            "Site": ["North", "North", ""],
            "weight": [70.5, np.nan, 81.25],
            "code": ["1", "2", ""],
            "age": [80, np.nan, 120],
            "ward": ["east", "west", ""],
            "smoker": ["yes", "no", "no"],
        },
    )
    assert data.rows.tolist() == read(TABLE, SCHEMA, **options).rows.tolist()


def test_a_feature_is_found_in_a_file_without_names(read):
    data = read("40,east,1,ill\n50,west,0,well\n", SCHEMA, by=("AGE",))
    assert data.by["age"].tolist() == [40, 50]


@pytest.fixture
def many():
    rows = (f"{n // 3},{7 * n},text {n},{n % 30},40,east,1,ill\n" for n in range(90))
    return "patient,chart,remark,centre,age,ward,smoker,state\n" + "".join(rows)


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ("sex", "has no single column 'sex'; it has 'patient'"),
        ("state", "'state' was taken as the label"),
        ("patient", "'patient' has 30 values in 90 rows"),
        ("chart", "'chart' has 90 values .* ids or free text"),
        ("remark", "'remark' has 90 values .* ids or free text"),
    ],
)
def test_a_column_that_makes_no_subgroups_is_refused(read, many, column, cause):
    with pytest.raises(DataError, match=f"^--by: .*{cause}"):
        read(many, SCHEMA, by=(column,))


def test_many_codes_are_amounts_unless_declared_a_category(read, many):
    assert read(many, SCHEMA, by=("centre",)).by["centre"][29] == 29
    assert read(many, SCHEMA, by=("centre",), categories=("centre",)).by["centre"][29] == "29"


def test_images_take_the_column_from_their_table_of_labels(tmp_path):
    (folder := tmp_path / "images").mkdir()
    for name, shade in (("a", 10), ("b", 200)):
        Image.new("L", (4, 4), shade).save(folder / f"{name}.png")
    (labels := tmp_path / "labels.csv").write_text(
        "file,site,label\nb.png,south,1\na.png,north,0\n"
    )
    data = read_dataset(folder, ReadOptions(labels=labels, by=("site",)))
    assert (data.by["site"].tolist(), data.labels.tolist()) == (["north", "south"], ["0", "1"])
