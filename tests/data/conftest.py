import shlex
from argparse import ArgumentParser

import pytest

from memfhe.data import ReadOptions, read_dataset
from memfhe.errors import DataError
from memfhe_cli.options.reading import READING, read_options


@pytest.fixture(autouse=True)
def _flags(flags):
    """These tests read the advice as flags, and tests/protocol/test_options.py in other words."""


@pytest.fixture
def read(tmp_path):
    def read(content, schema=None, labelled=True, **options):
        (path := tmp_path / "data").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return read_dataset(path, ReadOptions(**options), schema=schema, labelled=labelled)

    return read


@pytest.fixture
def second_try(read):
    """A file's refusal, and its data under the options that the refusal ends in."""

    def second_try(content, schema=None, labelled=True):
        with pytest.raises(DataError) as refusal:
            read(content, schema, labelled)
        parser = ArgumentParser()
        for option in READING:
            option.add_to(parser)
        flags = shlex.split(str(refusal.value).partition("\nTo read it so, add: ")[2])
        options = read_options(parser.parse_args(flags))
        return str(refusal.value), read(content, schema, labelled, **vars(options))

    return second_try
