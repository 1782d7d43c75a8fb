"""Experiment 2: Freiburg Groceries among three parties, with the paper's exact model."""

from functools import partial

from sklearn.svm import SVC

from benchmarks.tools import studies
from benchmarks.tools.codes import compare_codes
from benchmarks.tools.report import Report
from memfhe.model import FuzzyClassifier
from memfhe.settings.rows import scale_rows

if __name__ == "__main__":
    report = Report()
    study = studies.groceries(report.data)
    found = study.run(FuzzyClassifier(rank=None))
    compare_codes(
        report,
        "Groceries, three parties (other features than the paper's)",
        study,
        found,
        {8: 0.8861, 16: 0.8880},
    )
    scale = partial(scale_rows, study.settings)
    pooled = SVC().fit(scale(study.train.rows), study.train.labels)
    report.table(
        ["For comparison, in the clear", "Accuracy"],
        [
            ["the default, compact model", study.accuracy(study.run())],
            [
                "an RBF SVC on the pooled data",
                pooled.score(scale(study.test.rows), study.test.labels),
            ],
        ],
    )
