"""Hidden rows on ordinary tables: their accuracy, and their probabilities."""

from collections.abc import Callable

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, roc_auc_score

from benchmarks.accuracy.tabular import (
    SHUFFLINGS,
    Fold,
    both_accuracies,
    each_split,
    folds,
    hospital_folds,
    mean,
    rare_fold,
    read_table,
    recalls,
    write,
)
from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import numbered, simulated
from memfhe.arrays import Floats, Integers
from memfhe.data import Dataset
from memfhe.methods.linear.hiding import TableHiding
from memfhe.metrics.assessment import Assessment
from memfhe_party.simulation.splits import split_rows
from memfhe_party.simulation.trial import Trial

ENCRYPTED_ROWS, MANY = sized(256, 4), sized(100, 5)


def trials(fold: Fold, splits: dict[str, list[Integers]]) -> dict[str, Trial]:
    hiding = TableHiding.of(fold.summary(class_statistics=True), fold.settings)
    federation = simulated(fold.settings, hiding)
    return {
        name: federation.run(numbered(map(fold.train.take, shares)), fold.test)
        for name, shares in splits.items()
    }


def figures(
    fold: Fold, found: dict[str, Trial], wanted: Callable[[Assessment], list[float]]
) -> dict[str, Floats]:
    return {
        name: np.array(wanted(fold.assess(trial.decoded.labels))) for name, trial in found.items()
    }


def risks(fold: Fold, trial: Trial) -> dict[str, Floats]:
    """The AUC and the Brier score of two classes."""
    (rows, labels, test), second = fold.scaled(), fold.settings.classes[1]
    chances = {"Federation": [row[second] for row in trial.probabilities]}
    for name, model in {
        "Pooled logistic regression": LogisticRegression(max_iter=2000),
        "Pooled forest": RandomForestClassifier(random_state=0, n_jobs=-1),
    }.items():
        chances[name] = model.fit(rows, labels).predict_proba(test)[:, 1]
    truth = fold.test.required_labels() == second
    scores = (roc_auc_score, brier_score_loss)
    return {name: np.array([score(truth, p) for score in scores]) for name, p in chances.items()}


def splits(train: Dataset) -> dict[str, list[Integers]]:
    return each_split(train) | {f"{MANY} parties": split_rows(train, MANY, "iid")}


def tables(report: Report, data: dict[str, Dataset]) -> None:
    accuracy, risk, agreement = {}, {}, []
    for name, table in [*data.items()][sized(0, -1) :]:
        found = [(fold, trials(fold, splits(fold.train))) for fold in folds(table)]
        accuracy[name] = mean([figures(*pair, both_accuracies) for pair in found])
        if len(table.class_counts()) == 2:
            risk[name] = mean([risks(fold, some["Even"]) for fold, some in found])
        trial = found[0][1]["Even"]
        agreement.append(
            [name, min(ENCRYPTED_ROWS, len(trial.labels)), trial.agreement(ENCRYPTED_ROWS)]
        )
    for title, results in (("Accuracy / balanced accuracy", accuracy), ("AUC / Brier score", risk)):
        write(report, "Table", results | {"**Mean**": mean(list(results.values()))}, title)
    report.table(["Table", "Rows under encryption", "Share equal to the clear rule"], agreement)


def cases(report: Report, heart: Dataset) -> None:
    hospitals = [(fold, trials(fold, {"Federation": own})) for fold, own in hospital_folds(heart)]
    alone = {"Federation": [np.arange(270)]}
    rare = [(fold, trials(fold, alone)) for fold in map(rare_fold, range(SHUFFLINGS))]
    found = {
        "heart4, by hospital": mean([figures(*pair, both_accuracies) for pair in hospitals]),
        "20 malignant rows": mean([figures(*pair, recalls) for pair in rare]),
    }
    write(report, "Case", found, "The last line is sensitivity / specificity.")


if __name__ == "__main__":
    report = Report()
    data = {path.stem: read_table(path) for path in sorted(report.data.glob("tables/*.csv"))}
    tables(report, data)
    cases(report, data["heart4"])
