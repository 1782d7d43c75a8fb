"""In the sandbox's federation, three clinics give the risk that diabetes advances quickly.

The patients are those of Efron, Hastie, Johnstone and Tibshirani (2004), which come with
scikit-learn. The class `fast` is the upper third of their measure of progression after a year.
"""

import tempfile
from pathlib import Path

import numpy as np
from sklearn.datasets import load_diabetes

from memfhe.data import Dataset
from memfhe.data.reader.table import as_text
from memfhe.files import write_atomically
from memfhe.founding.creating import founding
from memfhe.methods.choices import Choices
from memfhe.methods.registry import METHODS
from memfhe.methods.steps import Site
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe_party.simulation.splits import hold_out, split_rows
from memfhe_party.training import train_kit

NEW, LABELLED = "new.csv", "labelled.csv"  # in the user's kit

_PARTIES = ("north", "south", "west")
_CODEBOOK = """\
column,low,high,values,unit,description
id,,,id,,
age,20,75,,years,Age
bmi,19,37,,kg/m²,Body mass index
pressure,70,125,,mmHg,Mean blood pressure
glucose,70,120,,mg/dL,Blood sugar
cholesterol,120,270,,mg/dL,Total cholesterol
ldl,60,190,,mg/dL,LDL cholesterol
hdl,25,85,,mg/dL,HDL cholesterol
log_triglycerides,3.6,5.8,,,"Triglycerides, as a logarithm"
progression,,,fast; slow,,Progression of diabetes in a year
"""
_COLUMNS = {  # each with scikit-learn's name for it
    "age": "age",
    "bmi": "bmi",
    "pressure": "bp",
    "glucose": "s6",
    "cholesterol": "s1",
    "ldl": "s2",
    "hdl": "s3",
    "log_triglycerides": "s5",
}


def provision(folder: Path) -> None:
    """Found a private federation, and train it. If this fails, the folder is left empty."""
    train, test = hold_out(_patients())
    shares = [train.take(rows) for rows in split_rows(train, len(_PARTIES), "iid")]
    with tempfile.TemporaryDirectory(prefix="memfhe-") as scratch:
        write_atomically(codebook := Path(scratch, "codebook.csv"), _CODEBOOK)
        # There are enough patients, but an unlucky draw of their count must not stop a sandbox.
        choices = Choices(codebook=codebook, strict=False)
        sites = [*map(Site.of, _PARTIES, shares)]
        with founding(folder, METHODS["private"], sites, choices, _PARTIES, ()) as (organiser, _):
            _describe_parties(organiser)
            for name, share in zip(_PARTIES, shares, strict=True):
                train_kit(Kit(folder / name), share, choices)
            labels = ["progression", *test.required_labels()]
            write_atomically(folder / "user" / LABELLED, _with_gaps(test, labels))
            write_atomically(folder / "user" / NEW, _with_gaps(test, ["id", *_ids(len(test))]))


def _describe_parties(organiser: Organiser) -> None:
    settings = organiser.federation.settings
    parties = dict.fromkeys(_PARTIES, "a random share of the study's patients")
    glossary = settings.glossary.model_copy(update={"parties": parties})
    organiser.revise(settings.model_copy(update={"glossary": glossary}))


def _ids(count: int) -> list[str]:
    return [f"p{number:03}" for number in range(1, count + 1)]


def _patients() -> Dataset:
    table = load_diabetes(scaled=False)
    rows = table.data[:, [table.feature_names.index(name) for name in _COLUMNS.values()]]
    fast = table.target > np.quantile(table.target, 2 / 3)
    labels = as_text(np.where(fast, "fast", "slow"))
    return Dataset(rows, tuple(_COLUMNS), labels, groups=np.arange(len(rows)))


def _with_gaps(data: Dataset, last_column: list[str]) -> str:
    """Return a CSV table in which every seventh patient lacks a value, as some real ones would."""
    lines = [[*data.features], *([f"{value:g}" for value in row] for row in data.rows)]
    for number, cells in enumerate(lines[7::7]):
        cells[number % len(cells)] = ""
    pairs = zip(lines, last_column, strict=True)
    return "".join(f"{','.join(cells)},{last}\n" for cells, last in pairs)
