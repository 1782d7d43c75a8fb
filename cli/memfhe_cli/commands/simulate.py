"""`simulate`."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from memfhe.data import Dataset
from memfhe.data.names import label_key
from memfhe.data.summary import Summary
from memfhe.protocol.settings import Settings
from memfhe_cli import arguments as given
from memfhe_cli import simulation
from memfhe_cli.model_arguments import model_from, privacy_from
from memfhe_cli.output import note, report, table
from memfhe_cli.plot import check_can_plot, plot_gain
from memfhe_cli.splits import hold_out, split_rows


def simulate(arguments: Namespace) -> None:
    if arguments.plot:
        check_can_plot(arguments.plot)
    settings, train, test = _read(arguments)
    rows = split_rows(train, arguments.parties, arguments.split, arguments.alpha, arguments.seed)
    model, privacy = model_from(arguments), privacy_from(arguments, arguments.seed)
    found = simulation.simulate(settings, [train.take(r) for r in rows], test, model, privacy)
    # A class's model depends on that class's rows alone, so parties with different classes already
    # hold the pooled model between them.
    whole = (
        found
        if arguments.split == "by-class"
        else simulation.simulate(settings, [train], test, model, privacy)
    )
    agreement = None
    if checked := min(arguments.encrypted, len(test)):
        note(f"checking {checked} rows under encryption")
        agreement = found.agreement(checked)

    alone = found.labels == found.truth
    federated, pooled = found.federated == found.truth, whole.unrounded == found.truth
    per_class = {
        name: {
            "rows": int(among.sum()),
            "federation": float(federated[among].mean()),
            "pooled": float(pooled[among].mean()),
            "mean_party": float(alone[:, among].mean()),
        }
        for index, name in enumerate(settings.classes)
        if (among := found.truth == index).any()
    }
    parties, pooled_accuracy = alone.mean(axis=1).tolist(), float(pooled.mean())
    if arguments.plot:
        plot_gain(arguments.plot, parties, found.accuracy, pooled_accuracy, per_class)
    result = {
        "rows": len(test),
        "accuracy": found.accuracy,
        "pooled_accuracy": pooled_accuracy,
        "party_accuracy": parties,
        "party_rows": [len(share) for share in rows],
        "per_class": per_class,
        "agreement": agreement,
        "encrypted_rows": checked,
        "train_seconds": found.train_seconds,
        "predict_seconds": found.predict_seconds,
        "model_bytes": found.model_bytes,
    }
    overall = [(f"party {k + 1} alone", len(rows[k]), parties[k]) for k in range(len(rows))]
    overall += [
        ("federation", len(train), found.accuracy),
        ("pooled data", len(train), pooled_accuracy),
    ]
    report(
        arguments,
        result,
        table(["", "training rows", "accuracy"], overall),
        "",
        table(
            ["class", "test rows", "federation", "pooled", "mean party"],
            ([name, *figures.values()] for name, figures in per_class.items()),
        ),
        "",
        f"The score code was applied to {len(test)} rows in the clear."
        + (f" Real encryption agreed on {agreement:.1%} of {checked} rows." if checked else ""),
    )


def _read(arguments: Namespace) -> tuple[Settings, Dataset, Dataset]:
    options = given.read_options(arguments)
    train = given.read(arguments.data, options)
    if arguments.test is None:
        train, test = hold_out(train, seed=arguments.seed)
        return given.settings(arguments, Summary.of(train)), train, test
    summary = Summary.of(train)
    schema = replace(given.settings(arguments, summary).data_schema, classes=())
    test = given.read(arguments.test, replace(options, labels=arguments.test_labels), schema)
    # A class that only the test rows have counts against everyone.
    summary = summary.with_classes(test.class_counts())
    spellings = {label_key(name): name for name in summary.classes}
    labels = np.array([spellings[label_key(label)] for label in test.required_labels()], object)
    return given.settings(arguments, summary), train, replace(test, labels=labels)
