"""Comparing score codes on one simulation, as the MNIST and groceries experiments do."""

from math import nan

from benchmarks.report import Report
from benchmarks.studies import ENCRYPTED_ROWS, METHOD
from memfhe.protocol.settings import ScoreCode
from memfhe_cli.simulation import Simulation

CODES = {"gaussian": "the paper's linear code", "log": "our log code"}


def compare_codes(report: Report, title: str, found: Simulation, paper: dict[int, float]) -> None:
    rows = []
    for kind, name in CODES.items():
        for bits in (8, 16):
            coded = found.with_code(ScoreCode(kind=kind, bits=bits))
            agreement = f"{coded.agreement(ENCRYPTED_ROWS):.2f}"
            published = paper[bits] if kind == "gaussian" else nan
            rows.append([f"{name}, {bits} bits", coded.accuracy, published, agreement])
    report.table(["Score code", "Ours", "Paper", "Agreement"], rows, METHOD)
    names, ours, published, _ = zip(*rows, strict=True)
    report.bars(title, names, {"memfhe": ours, "the paper": published})
