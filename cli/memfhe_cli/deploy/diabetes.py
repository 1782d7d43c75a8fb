"""The sandbox's federation: three clinics that give the risk that diabetes advances quickly.

The patients are those of Efron, Hastie, Johnstone and Tibshirani (2004), which come with
scikit-learn. The class `fast` is the upper third of their measure of progression after a year.
"""

from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import load_diabetes

from memfhe.data import Dataset
from memfhe.data.reader.table import as_text
from memfhe.files import write_atomically
from memfhe.founding.creating import founding
from memfhe.founding.sites import Sites
from memfhe.protocol.members.kit import Kit
from memfhe.settings.glossary import Glossary, Term
from memfhe_party.kit_training import train_kit
from memfhe_party.simulation.splits import hold_out, split_rows

NEW, LABELLED = "new.csv", "labelled.csv"  # in the user's kit

_PARTIES = ("north", "south", "west")
_COLUMNS = {  # each with scikit-learn's name for it
    "age": ("age", Term(unit="years", description="Age")),
    "bmi": ("bmi", Term(unit="kg/m²", description="Body mass index")),
    "pressure": ("bp", Term(unit="mmHg", description="Mean blood pressure")),
    "glucose": ("s6", Term(unit="mg/dL", description="Blood sugar")),
    "cholesterol": ("s1", Term(unit="mg/dL", description="Total cholesterol")),
    "ldl": ("s2", Term(unit="mg/dL", description="LDL cholesterol")),
    "hdl": ("s3", Term(unit="mg/dL", description="HDL cholesterol")),
    "log_triglycerides": ("s5", Term(description="Triglycerides, as a logarithm")),
}
_GLOSSARY = Glossary(
    columns={name: term for name, (_, term) in _COLUMNS.items()},
    label="Progression of diabetes in a year",
    parties=dict.fromkeys(_PARTIES, "a random share of the study's patients"),
)


def provision(folder: Path) -> None:
    """If this fails, the folder is left empty."""
    train, test = hold_out(_patients())
    choices = {"fills": True}
    with founding(folder, Sites([train], hides=True), choices, "scores", _PARTIES, ()) as founded:
        organiser = founded.organiser
        organiser.revise(organiser.federation.settings.model_copy(update={"glossary": _GLOSSARY}))
        for name, rows in zip(_PARTIES, split_rows(train, len(_PARTIES), "iid"), strict=True):
            _train(Kit(folder / name), train.take(rows))
        ids = [f"p{number:03}" for number in range(1, len(test) + 1)]
        for file, column in (
            (LABELLED, ["progression", *test.required_labels()]),
            (NEW, ["id", *ids]),
        ):
            write_atomically(folder / "user" / file, _with_gaps(test, column))


def _train(kit: Kit, data: Dataset) -> None:
    """Without the warnings that are for a party with real patients."""
    usual: dict[str, Any] = {"model": None, "privacy": None, "strict": False}
    train_kit(
        kit, data, data.required_labels(), trust_statistics=False, tell=lambda *_: None, **usual
    )


def _patients() -> Dataset:
    table = load_diabetes(scaled=False)
    rows = table.data[:, [table.feature_names.index(name) for name, _ in _COLUMNS.values()]]
    fast = table.target > np.quantile(table.target, 2 / 3)
    return Dataset(rows, tuple(_COLUMNS), as_text(np.where(fast, "fast", "slow")))


def _with_gaps(data: Dataset, last_column: list[str]) -> str:
    """Every seventh patient lacks a value, as some real ones would."""
    lines = [[*data.features], *([f"{value:g}" for value in row] for row in data.rows)]
    for number, cells in enumerate(lines[7::7]):
        cells[number % len(cells)] = ""
    pairs = zip(lines, last_column, strict=True)
    return "".join(f"{','.join(cells)},{last}\n" for cells, last in pairs)
