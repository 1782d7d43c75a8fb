"""A query's options are declared once, and each front end words advice in its own way."""

import inspect
from dataclasses import fields

import pandas as pd
import pytest

import memfhe
from memfhe.data import ReadOptions
from memfhe.errors import DataError, InputError
from memfhe.remedies import wording
from memfhe_cli.output.flags import as_flags
from memfhe_services.gateway.choices import AppOptions, as_fields
from memfhe_user.options import CommonOptions, QueryOptions
from tests.harness import iris
from tests.manual import public

GAPS = pd.DataFrame({"age": [50, None, 61, 44], "size": [1, 2, 3, 4], "label": [*"abab"]})


def test_every_front_end_has_every_option():
    names = {option.name for option in fields(QueryOptions)}
    commands = dict(public.commands())
    assert names == AppOptions.model_fields.keys()
    for client in (memfhe.Client, memfhe.AsyncClient):
        assert names < inspect.signature(client.predict).parameters.keys()
    for command in ("memfhe predict", "memfhe evaluate"):
        assert names < {action.dest for action in commands[command]}
    common = {"kit", *(option.name for option in fields(CommonOptions))}
    assert memfhe.FederatedClassifier("kit").get_params().keys() == common


def test_a_misspelt_option_is_refused(tmp_path):
    kit = memfhe.create_federation(tmp_path, iris(), ["a"], kind="shown")["user"]
    with memfhe.Client(kit) as client:
        with pytest.raises(TypeError, match="hide_row"):
            client.predict(iris().rows, hide_row=True)
        with pytest.raises(InputError, match=r"^hide_rows=True does not go with show_rows=True"):
            client.predict(iris().rows, hide_rows=True, show_rows=True)


def test_a_remedy_is_data_that_settles_the_file():
    with pytest.raises(DataError, match=r"add: ReadOptions\(missing='fill'\)$") as refusal:
        memfhe.read_dataset(GAPS)
    assert "--" not in str(refusal.value)
    assert len(memfhe.read_dataset(GAPS, ReadOptions(**refusal.value.remedy))) == 4


def test_founding_names_its_own_argument(tmp_path):
    with pytest.raises(DataError, match=r"add: fill_missing=True$"):
        memfhe.create_federation(tmp_path / "fed", GAPS, ["a"], kind="shown")
    assert not (tmp_path / "fed").exists()


@pytest.mark.parametrize(
    ("words", "expected"),
    [(as_flags, "add: --missing fill"), (as_fields, "add: `missing=fill`")],
)
def test_the_command_line_and_the_gateway_word_it_for_themselves(words, expected):
    with wording(words), pytest.raises(DataError) as refusal:
        memfhe.read_dataset(GAPS)
    assert str(refusal.value).endswith(expected)


def test_lists_and_switches_are_worded_as_each_front_end_takes_them():
    remedy = {"categories": ("a b", "c"), "header": False, "na_values": ("-9",)}
    assert as_flags(remedy) == "--category 'a b,c' --no-header --na-values=-9"
    assert as_fields(remedy) == "`category=a b`, `category=c`, `header=false`, `na_values=-9`"
