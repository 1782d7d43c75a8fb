"""From parsed options to the library's objects."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path

from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.options import Schema
from memfhe.data.summary import Summary
from memfhe.protocol.settings import ScoreCode, Settings
from memfhe_cli.output import note


def read_options(arguments: Namespace) -> ReadOptions:
    given = {f.name: getattr(arguments, f.name) for f in fields(ReadOptions) if f.name in arguments}
    return ReadOptions(**given | {"ignore": tuple(given.get("ignore", ()))})


def read(
    path: Path, options: ReadOptions, schema: Schema | None = None, labelled: bool | None = True
) -> Dataset:
    data = read_dataset(path, options, schema=schema, labelled=labelled)
    note(*data.notes)
    return data


def settings(arguments: Namespace, summary: Summary) -> Settings:
    low, high = arguments.score_range
    code = ScoreCode(kind=arguments.score_code, bits=arguments.bits, low=low, high=high)
    return Settings.of(summary, arguments.scaling, code)
