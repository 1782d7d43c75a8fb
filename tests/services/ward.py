"""A second real federation, for a table as hospitals have them: categories, booleans and gaps."""

import numpy as np

from memfhe.data import read_dataset
from memfhe.data.options import Schema
from memfhe.founding.folder import found_federation
from memfhe.settings.choosing import choose_settings
from memfhe.summaries.summary import Summary
from memfhe_party import Party
from tests.forks import ForkedService
from tests.harness import Stage

LONG_NAME = "od280/od315_of_serum_at_admission_in_milligrams_per_litre"
FEATURES = ("age", "cough", "smoker", LONG_NAME)
COUGHS = {"cold": "dry", "flu": "wet"}


class Ward(Stage):
    """Only the kind of cough tells the classes apart. Both parties know both; b is outbound."""

    launch = ForkedService

    def __init__(self, folder):
        random, lines = np.random.default_rng(0), [",".join([*FEATURES, "label"])]
        for number in range(240):
            label = "flu" if number % 2 else "cold"
            age = "" if number % 9 == 0 else random.integers(30, 70)
            smoker = random.choice(["yes", "no"])
            lines.append(f"{age},{COUGHS[label]},{smoker},{random.normal(3):.2f},{label}")
        (folder / "ward.csv").write_text("\n".join(lines))
        self.data = read_dataset(folder / "ward.csv", schema=Schema(fills=True))
        self.settings = choose_settings(Summary.of(self.data), fills=True, unsure="unsure")
        self.folder = folder / "kits"
        self.organiser = found_federation(
            self.folder, self.settings, ["a", "b"], users=["alice"], outbound=["b"]
        )
        for name, rows in zip("ab", np.split(np.arange(240), 2), strict=True):
            Party(self.folder / name).train(self.data.rows[rows], self.data.labels[rows])
        self.prepare()
