"""Images and embeddings among four parties: hidden, private and shown, under each split."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.tools.report import Report
from benchmarks.tools.sizes import sized
from benchmarks.tools.trials import accuracy, numbered, private_trial, simulated
from memfhe.data import Dataset, ReadOptions, read_dataset
from memfhe.data.coding import embedded
from memfhe.data.names import default_names
from memfhe.founding.encoding import encoder_schema
from memfhe.methods.choices import Choices
from memfhe.methods.registry import METHODS
from memfhe.methods.steps import Site
from memfhe_party.simulation.codebooks import codebook_for
from memfhe_party.simulation.splits import split_rows
from memfhe_party.simulation.trial import Simulated, Trial

PARTIES, DRAWS, EPSILON = sized(4, 2), sized(3, 1), 3
FIRST_STUDY = sized(0, -1)  # only the last one's vectors can be narrow, and so quick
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


def spread(trials: list[Trial], test: Dataset) -> str:
    found = [accuracy(trial, test) for trial in trials]
    least = f" ({min(found):.4f})" if len(found) > 1 else ""
    return f"{fmean(found):.4f}{least}"


def accuracies(train: Dataset, test: Dataset) -> Iterator[object]:
    sample = Site.of("the rows", train, PARTIES)
    hidden = [Simulated.on_sample(METHODS["hidden"], sample, Choices()) for _ in range(DRAWS)]
    shares = [numbered(map(train.take, split_rows(train, PARTIES, split))) for split in SPLITS]
    for sites in shares:
        yield spread([federation.run(sites, test) for federation in hidden], test)
    yield spread([hidden[0].run({"all": train}, test)], test)
    codebook, by_class = codebook_for(train, None)[0], shares[0]
    draws = [private_trial(codebook, EPSILON, by_class.values(), test) for _ in range(DRAWS)]
    yield spread(draws, test)
    yield accuracy(simulated(hidden[0].method.settings).run(by_class, test), test)


if __name__ == "__main__":
    report, lines = Report(), []
    for name, encoder, parts in [*studies(report.data)][FIRST_STUDY:]:
        schema = encoder_schema(encoder, None, parts, read_dataset)
        lines.append([name, *accuracies(*(embedded(part, schema) for part in parts))])
    report.table(
        ["Four parties", "By class", "Even", "Dirichlet", "Pooled", f"ε = {EPSILON}", "Shown"],
        lines,
        f"The mean, and the least, of {DRAWS} draws of the noise. The last two are by class.",
    )
