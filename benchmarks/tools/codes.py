"""Comparing score codes on one simulation, as the MNIST and groceries experiments do."""

from math import nan

from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.studies import METHOD, Study, with_code
from benchmarks.tools.trials import agreement
from memfhe.settings.score_code import ScoreCode
from memfhe_party.simulation.trial import Trial

CODES = {"gaussian": "the paper's linear code", "log": "our log code"}


def compare_codes(
    report: Report, title: str, study: Study, found: Trial, paper: dict[int, float]
) -> None:
    rows = []
    for kind, name in CODES.items():
        for bits in sized((8, 16), (16,)):
            coded = with_code(found, ScoreCode(kind=kind, bits=bits))
            published = paper[bits] if kind == "gaussian" else nan
            rows.append(
                [f"{name}, {bits} bits", study.accuracy(coded), published, agreement(coded)]
            )
    report.table(["Score code", "Ours", "Paper", "Agreement"], rows, METHOD)
    names, ours, published, _ = zip(*rows, strict=True)
    report.bars(title, names, {"memfhe": ours, "the paper": published})
