"""Private federations of made-up hospitals, with their kits and models, and no services."""

import shutil
from copy import copy
from dataclasses import replace

import numpy as np

from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.study.exported import ExportedModel
from memfhe_cli.main import main
from tests.private.cohorts import CODEBOOK, cohort, write


def run(*arguments):
    assert main([*map(str, arguments)]) == 0


class Study:
    """Each site makes its own kit, on its rows in NAME.csv, and joins."""

    def __init__(self, home, sites=None, codebook=CODEBOOK, *flags, founding=()):
        self.home, self.folder = home, home / "network"
        self.sites = sites or {name: cohort(1200, ord(name)) for name in "abc"}
        (home / "codebook.csv").write_text(codebook)
        for name, data in self.sites.items():
            who = f"--kit={home / name}", f"--name={name}", "--role=party", "--outbound"
            rows = f"--data={write(home / f'{name}.csv', data)}", f"--codebook={home}/codebook.csv"
            run("identity", *who, *rows, *flags)
        members = (f"--member={self.kit(name).request_to_send}" for name in self.sites)
        run("init", self.folder, *members, *flags, *founding)
        self.hand_out()

    def copied_to(self, home):
        own = copy(self)
        own.home, own.folder = shutil.copytree(self.home, home), home / "network"
        return own

    @property
    def federation(self):
        return Organiser(self.folder).federation

    def kit(self, name):
        return Kit(self.home / name)

    def hand_out(self):
        for name in self.sites:
            self.kit(name).join(self.federation)

    def take_in(self, *names, flags=()):
        requests = (self.kit(name).request_to_send for name in names)
        run("revise", "take-in", self.folder, *requests, "--offline", *flags)
        self.hand_out()

    def export(self, name="model.json"):
        return exported(self.federation, map(self.kit, self.sites), self.home / name)


def joined(*cohorts):
    parts = {n: np.concatenate([getattr(c, n) for c in cohorts]) for n in ("rows", "labels", "ids")}
    return replace(cohorts[0], **parts)


def exported(federation, kits, path):
    """Write what `export` reads out of the running parties."""
    votes = {kit: federation.method.vote(kit.memory, kit.name) for kit in kits}
    parties = {kit.name: kit.tag("model", vote.digest) for kit, vote in votes.items()}
    weights = np.sum([vote.weights for vote in votes.values()], axis=0)
    ExportedModel.of(federation, weights, parties, federation.epsilon()).save(path)
    return path
