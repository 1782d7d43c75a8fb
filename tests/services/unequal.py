"""A real private federation of three hospitals of unequal sizes, whose kits are at their homes."""

import numpy as np

from memfhe.agreement.rows import read_rows
from memfhe.founding import create_federation
from memfhe.methods.hiding import clear_sums
from memfhe.methods.private.summary import PrivateSummary
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from tests.harness import PARTIES, Stage

SIZES = {"a": 2600, "b": 1000, "c": 400}
CODEBOOK = """column,low,high,values,unit,description
record,,,id,,
age,30,90,,years,
pulse,50,120,,,
state,,,alive; dead,,
"""


def patients(count, seed):
    """Returns rows and their labels. About a fifth die."""
    random = np.random.default_rng([seed, count])
    rows = random.normal([60, 85], [14, 17], (count, 2)).round(1)
    logits = (rows - [60, 85]) @ [1 / 12, 1 / 25] - 1.8
    return rows, np.where(random.random(count) < 1 / (1 + np.exp(-logits)), "dead", "alive")


def table(name, count):
    records = enumerate(zip(*patients(count, ord(name)), strict=True))
    return [f"{name}{n},{age},{pulse},{state}\n" for n, ((age, pulse), state) in records]


class Unequal(Stage):
    """Its file has the noisy sums of all the patients, or else of a sample of a quarter of them."""

    def __init__(self, homes):
        self.homes, self.folder, codebook = homes, homes / "federation", homes / "codebook.csv"
        codebook.write_text(CODEBOOK)
        tables = {name: table(name, count) for name, count in SIZES.items()}
        whole = [line for lines in tables.values() for line in lines]
        for name, lines in (tables | {"whole": whole, "sample": whole[::4]}).items():
            (homes / f"{name}.csv").write_text("".join(["record,age,pulse,state\n", *lines]))
        for name in ("whole", "sample"):
            data, output = homes / f"{name}.csv", homes / f"{name}.json"
            self.run("summarise", data, "--codebook", codebook, "--private=3", "--output", output)
        terms = {"private": 3, "codebook": codebook, "release": "scores", "quorum": 2}
        terms |= {"label": "state", "strict": False}
        create_federation(self.folder, homes / "whole.json", PARTIES, users=["alice"], **terms)
        for name in PARTIES:
            (self.folder / name).rename(homes / name)  # or the organiser would consent for it
            self.run("train", homes / f"{name}.csv", "--kit", homes / name)
        self.settings = self.organiser.federation.settings
        self.prepare()

    @property
    def organiser(self):
        return Organiser(self.folder)

    def kit(self, name):
        return Kit((self.homes if name in PARTIES else self.folder) / name)

    def count(self, name, *flags):
        """Put that summary's noisy sums in the federation file, unless it has them."""
        summary = self.homes / f"{name}.json"
        if PrivateSummary.load(summary).counts != self.organiser.federation.hiding.counts:
            self.run("revise", "hide-rows", self.folder, "--like", summary, *flags)

    def consent(self):
        for name in PARTIES:
            self.kit(name).join(self.organiser.federation)

    def risks(self, rows):
        """Works out the risks of death in the clear, under the organiser's revision."""
        hiding, budgets = self.organiser.federation.hiding, [self.kit(p).memory for p in PARTIES]
        weights = sum(hiding.weights(own.draws) for own in budgets)
        features = hiding.features(self.settings, read_rows(self.settings, rows)[0])
        return hiding.estimates(clear_sums(features, weights), [0, 1])[:, 1]
