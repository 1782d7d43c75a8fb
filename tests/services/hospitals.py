"""A real private federation: three hospitals that make their own kits, one of them outbound."""

import numpy as np

from memfhe.agreement.rows import read_rows
from memfhe.founding.folder import free_ports
from memfhe.methods.hiding import clear_sums
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from tests.harness import PARTIES, Stage, first_join
from tests.private.cohorts import CODEBOOK, cohort, write


class Hospitals(Stage):
    def __init__(self, homes):
        self.homes, self.folder, self.ports = homes, homes / "federation", free_ports()
        (homes / "codebook.csv").write_text(CODEBOOK)
        requests = [f"--member={self.make_kit(name)}" for name in PARTIES]
        self.run("init", self.folder, *requests, "--users=alice", "--quorum=2")
        for name in PARTIES:
            self.join(name)
        self.settings = self.organiser.federation.settings
        self.prepare()

    @property
    def organiser(self):
        return Organiser(self.folder)

    def make_kit(self, name):
        data = write(self.homes / f"{name}.csv", cohort(1500, ord(name)))
        way = "--outbound" if name == "c" else f"--address=https://127.0.0.1:{next(self.ports)}"
        private = (f"--codebook={self.homes / 'codebook.csv'}", "--na-values=-77")
        who = (f"--kit={self.homes / name}", f"--name={name}", "--role=party", way)
        self.run("identity", *who, f"--data={data}", *private)
        return self.kit(name).request_to_send

    def join(self, name):
        self.run("join", *first_join(self.folder), "--kit", self.homes / name)

    def kit(self, name):
        return Kit((self.homes if len(name) == 1 else self.folder) / name)

    def sums(self, rows, parties=PARTIES):
        hiding, budgets = self.organiser.federation.hiding, [self.kit(p).memory for p in parties]
        weights = np.sum([hiding.weights(own.draws) for own in budgets], axis=0)
        return clear_sums(
            hiding.features(self.settings, read_rows(self.settings, rows)[0]), weights
        )
