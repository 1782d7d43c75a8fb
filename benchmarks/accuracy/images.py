"""Images and embeddings among four parties: hidden, private and shown, under each split."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np
from memfhe_party.simulation.hidden_trial import HiddenTrial, run_hidden
from memfhe_party.simulation.private_trial import choose_private, named_labels

from benchmarks.tools.report import Report
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.coding import embedded
from memfhe.data.names import default_names
from memfhe.founding.encoding import encoder_schema
from memfhe.methods.autoencoders.summarising import summary_of_vectors
from memfhe.methods.linear.lifted import hiding_for
from memfhe.settings.choosing import choose_settings
from memfhe_party.simulation.splits import split_rows
from memfhe_party.simulation.trial import run_trial

PARTIES, DRAWS, EPSILON = 4, 3, 3
SPLITS = ("by-class", "iid", "dirichlet")


def mnist(data: Path) -> list[Dataset]:
    return [read_dataset(data / f"mnist/{n}-images-idx3-ubyte.gz") for n in ("train", "t10k")]


def marked(path: Path, parts: int = 1) -> list[Dataset]:
    """From a file with a mask of its test rows. A vector's `parts` get equal lengths."""
    with np.load(path) as file:
        pieces, test = np.hsplit(file["X"].astype(float), parts), file["test"]
        rows = np.hstack([piece / np.linalg.norm(piece, axis=1, keepdims=True) for piece in pieces])
        whole = Dataset(
            rows / parts**0.5, default_names(rows.shape[1]), file["y"].astype(str).astype(object)
        )
    return [whole.take(~test), whole.take(test)]


def studies(data: Path) -> Iterator[tuple[str, str, list[Dataset]]]:
    yield "MNIST", "pixels", mnist(data)
    lungs = data / "encoded/pneumonia-28.npz"
    parts = [read_dataset(lungs, ReadOptions(sheet=part)) for part in ("train", "test")]
    yield "PneumoniaMNIST", "pixels", parts
    yield "Groceries", "dinov2-small", marked(data / "encoded/groceries-dinov2.npz", parts=2)
    yield "Medical abstracts", "embeddings", marked(data / "encoded/abstracts-minilm.npz")


def spread(trials: list[HiddenTrial], test: Dataset) -> str:
    found = [float(np.mean(named_labels(trial) == test.labels)) for trial in trials]
    return f"{fmean(found):.4f}" + f" ({min(found):.4f})" * (len(found) > 1)


def accuracies(train: Dataset, test: Dataset) -> Iterator[object]:
    summaries = [summary_of_vectors(train, PARTIES) for _ in range(DRAWS)]
    settings = choose_settings(summaries[0])
    hidings = [hiding_for(summary, settings) for summary in summaries]
    shares = [[*map(train.take, split_rows(train, PARTIES, split))] for split in SPLITS]
    for own in shares:
        yield spread([run_hidden(settings, hiding, own, test) for hiding in hidings], test)
    yield spread([run_hidden(settings, hidings[0], [train], test)], test)
    private, _ = choose_private(train, None, EPSILON)
    assert private is not None
    parties = [private.rows_of(share, None) for share in shares[0]]
    yield spread([private.run(parties, test) for _ in range(DRAWS)], test)
    yield run_trial(settings, shares[0], test).accuracy


if __name__ == "__main__":
    report, lines = Report(), []
    for name, encoder, parts in studies(report.data):
        schema = encoder_schema(encoder, None, parts, read_dataset)
        lines.append([name, *accuracies(*(embedded(part, schema) for part in parts))])
    report.table(
        ["Four parties", "By class", "Even", "Dirichlet", "Pooled", f"ε = {EPSILON}", "Shown"],
        lines,
        f"The mean, and the least, of {DRAWS} draws of the noise. The last two are by class.",
    )
