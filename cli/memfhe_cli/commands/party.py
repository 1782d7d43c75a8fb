"""`train` and `evaluate`."""

import time
from argparse import Namespace

import numpy as np

from memfhe.protocol.kit import Kit
from memfhe_cli import arguments as given
from memfhe_cli.model_arguments import model_from, privacy_from
from memfhe_cli.output import report, table
from memfhe_party import Party


def train(arguments: Namespace) -> None:
    kit = Kit(arguments.kit, "party")
    data = given.read(
        arguments.data, given.read_options(arguments), kit.federation.settings.data_schema
    )
    start = time.perf_counter()
    Party(kit.path).train(
        data.rows,
        data.required_labels(),
        model=model_from(arguments),
        privacy=privacy_from(arguments),
    )
    seconds, size, classes = (
        time.perf_counter() - start,
        kit.model_file.stat().st_size,
        data.class_counts(),
    )
    report(
        arguments,
        {"rows": len(data), "classes": classes, "seconds": seconds, "model_bytes": size},
        f"Trained on {len(data)} rows of {len(classes)} classes in {seconds:.1f} s: "
        f"{kit.model_file} ({size / 1e6:.1f} MB)",
    )


def evaluate(arguments: Namespace) -> None:
    kit = Kit(arguments.kit, "party")
    data = given.read(
        arguments.data, given.read_options(arguments), kit.federation.settings.data_schema
    )
    right = np.array(Party(kit.path).predict(data.rows)) == data.labels
    per_class = {
        name: {"rows": count, "recall": float(right[data.labels == name].mean())}
        for name, count in data.class_counts().items()
    }
    report(
        arguments,
        {"rows": len(data), "accuracy": float(right.mean()), "per_class": per_class},
        table(["class", "rows", "recall"], ([n, *c.values()] for n, c in per_class.items())),
        f"Accuracy of {kit.name} alone on {len(data)} rows: {right.mean():.4f}",
    )
