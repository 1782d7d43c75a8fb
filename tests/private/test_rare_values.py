"""A draft leaves out rare values, and the refusal of its own rows says exactly what to do."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import memfhe as library
from memfhe.data.coding import code_cells
from memfhe.errors import DataError
from memfhe.settings.codebook.reading import read_codebook

pytestmark = pytest.mark.usefixtures("folder")

CODEBOOK = "--codebook=draft.csv"


@pytest.fixture
def drafted(memfhe):
    """Three patients get a rare value in one column, and the rows are drafted from."""

    def run(column, common, rare):
        frame = pd.read_csv("a.csv")
        frame[column] = np.r_[[rare] * 3, np.random.default_rng(0).choice(common, len(frame) - 3)]
        frame.to_csv("a.csv", index=False)
        memfhe("codebook", "a.csv", "--output", "draft.csv")
        return frame

    return run


def edit(old, new):
    text = Path("draft.csv").read_text()
    assert old in text
    Path("draft.csv").write_text(text.replace(old, new))


@pytest.mark.parametrize(
    ("column", "common", "rare"),
    [
        ("smoker", ["N", "Y"], "C"),
        ("smoker", ["0", "1"], "7"),
        ("ward", ["east", "north", "west"], "far south"),
        ("ward", ["1", "2", "3", "4"], "99"),
        ("state", ["ill", "well"], "dead"),
    ],
)
def test_the_options_that_a_refusal_names_mend_it(drafted, identity, column, common, rare):
    drafted(column, common, rare)
    assert rare not in re.search(rf"(?m)^{column},.*", Path("draft.csv").read_text())[0]
    refusal = identity("a", CODEBOOK, status=2)
    advised = re.findall(r"--na-values (?:'[^']+'|\S+=\S+)|--bad-rows drop", refusal)
    assert f"{column}={rare}" in advised[0]
    identity("a", CODEBOOK, *shlex.split(" ".join(advised)))


def test_yes_and_no_are_named_as_the_file_spells_them(drafted, identity, memfhe):
    frame = drafted("smoker", ["N", "Y"], "C")
    assert "in 'smoker'; a party that has such a value is refused" in memfhe.stderr
    refusal = identity("a", CODEBOOK, status=2)
    assert "has not seen 'C', in 3 rows; it knows 'N', 'Y'" in refusal

    who = {"kit": "python", "name": "a", "role": "party", "outbound": True, "codebook": "draft.csv"}
    with pytest.raises(DataError, match="it knows 'N', 'Y'.*`N; Y; \\*`"):
        library.create_identity(**who, rows=frame.drop(columns="state"), labels=frame["state"])

    schema = read_codebook("draft.csv")[0].data_schema
    fault = code_cells(frame[:1], schema).faults[0]
    assert fault == "'smoker' is 'C', which is none of '0', '1', or a word for no or yes"

    edit("N; Y", re.search("`(.*)`", refusal)[1])
    identity("a", CODEBOOK)


def test_a_star_is_advised_for_a_category_and_mends_it(drafted, identity):
    drafted("ward", ["east", "west"], "south")
    assert "add * to the column's values" in identity("a", CODEBOOK, status=2)
    edit("east; west", "east; west; *")
    identity("a", CODEBOOK)


def test_a_star_does_not_swallow_another_spelling_of_yes_and_no(drafted, identity):
    drafted("smoker", ["N", "Y"], "Y")
    edit("0; 1", "0; 1; *")
    assert "'smoker' is none of '0', '1' in any row" in identity("a", CODEBOOK, status=2)
    identity("a", CODEBOOK, "--recode", "smoker:N=0,Y=1")
