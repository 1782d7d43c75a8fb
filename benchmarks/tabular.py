"""What a federation gains on ordinary tables, beside an RBF SVC on the pooled data."""

from sklearn import datasets
from sklearn.svm import SVC

from benchmarks.report import Report
from benchmarks.studies import Study
from memfhe.data import Dataset, read_dataset
from memfhe.data.names import default_names
from memfhe.data.table import as_text
from memfhe_cli.splits import hold_out, split_rows


def bundled(name: str) -> tuple[Dataset, Dataset]:
    rows, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
    return hold_out(Dataset(rows, default_names(rows.shape[1]), as_text(labels)))


if __name__ == "__main__":
    report, rows = Report(), []
    folder = report.data / "tabular"
    for name, (train, test) in {
        "pendigits": (
            read_dataset(folder / "pendigits.tra"),
            read_dataset(folder / "pendigits.tes"),
        ),
        "red wine quality": hold_out(read_dataset(folder / "winequality-red.csv")),
        **{name.replace("_", " "): bundled(name) for name in ("digits", "wine", "breast_cancer")},
    }.items():
        cells = []
        for split in ("by-class", "iid", "dirichlet"):
            parties = min(3, len(train.class_counts())) if split == "by-class" else 3
            study = Study(train, split_rows(train, parties, split), test)
            found = study.run()
            cells.append(
                f"{found.accuracy:.3f} ({(found.labels == found.truth).mean(axis=1).max():.3f})"
            )
        scale = study.settings.scale
        pooled = SVC().fit(scale(train.rows), train.labels).score(scale(test.rows), test.labels)
        rows.append([name, len(test), *cells, f"{pooled:.3f}"])
    report.table(
        ["Data", "Test rows", "By class", "Even", "Dirichlet", "Pooled SVC"],
        rows,
        "The federation's accuracy, in the clear, and in brackets that of its best party alone.",
    )
