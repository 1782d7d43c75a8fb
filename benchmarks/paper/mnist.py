"""Experiment 1: MNIST, odd against even digits, with the paper's exact model."""

from benchmarks.tools import studies
from benchmarks.tools.codes import compare_codes
from benchmarks.tools.report import Report
from memfhe.model import FuzzyClassifier

if __name__ == "__main__":
    report = Report()
    study = studies.mnist(report.data)
    found = study.run(FuzzyClassifier(rank=None))
    compare_codes(report, "MNIST, two parties", study, found, {8: 0.9762, 16: 0.9872})
