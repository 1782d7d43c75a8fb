"""A real federation that hides rows, for a table of patients whose classes are 0 and 1."""

from dataclasses import replace

import numpy as np

from memfhe.agreement.rows import read_rows
from memfhe.founding import create_federation
from memfhe.protocol.members.organiser import Organiser
from memfhe_party import Party
from tests.harness import PARTIES, Stage
from tests.model.tables import patients


def noisy_patients(count, seed=0):
    """A tenth have the other label, so that no rule is always right."""
    data, flipped = patients(count, seed), np.random.default_rng([seed, 1]).random(count) < 0.1
    return replace(
        data, labels=((data.labels == "ill") ^ flipped).astype(int).astype(str).astype(object)
    )


class Clinics(Stage):
    def __init__(self, folder, parties=PARTIES, outbound=("c",), release="scores"):
        self.folder, self.data = folder, noisy_patients(600)
        options = {"users": ["alice", "bob"], "outbound": outbound, "fill_missing": True}
        options["quorum"] = len(parties) // 2 + 1
        create_federation(folder, self.data, parties, kind="hidden", release=release, **options)
        self.organiser = Organiser(folder)
        self.settings, self.rows = self.organiser.federation.settings, self.cohort(3)
        for number, name in enumerate(parties):
            share = self.data.take(np.arange(number, len(self.data), len(parties)))
            Party(folder / name).train(share.rows, share.labels)
        self.prepare()

    def cohort(self, count):
        return patients(count, seed=count).rows

    def expected(self, rows, parties=PARTIES):
        return super().expected(read_rows(self.settings, rows)[0], parties)
