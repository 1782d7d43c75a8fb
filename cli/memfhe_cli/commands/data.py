"""`inspect`, `summarise` and `features`."""

from argparse import Namespace
from collections.abc import Sequence

from memfhe.data import Dataset
from memfhe.data.beats import beat_features
from memfhe.data.export import save_npz
from memfhe.data.networks import IMAGENET_DEVIATION, IMAGENET_MEAN, Network, image_features
from memfhe.data.summary import Summary
from memfhe_cli import arguments as given
from memfhe_cli.output import note, report, table

_SHOWN = 40
_FEW_ROWS = 30


def inspect(arguments: Namespace) -> None:
    data = given.read(arguments.data, given.read_options(arguments), labelled=None)
    means, classes = list(Summary.of(data).mean), data.class_counts()
    features = [(name, f"{mean:.6g}") for name, mean in zip(data.features, means, strict=True)]
    report(
        arguments,
        {
            "rows": len(data),
            "features": data.features,
            "classes": classes,
            "means": means,
            "image": data.image,
        },
        f"{len(data)} rows, {len(features)} features, {len(classes)} classes"
        + (f"; images of shape {data.image}" if data.image else ""),
        "",
        table(["feature", "mean"], _first(features)),
        "",
        table(["class", "rows"], _first(list(classes.items()))),
    )


def _first(rows: Sequence[tuple[str, object]]) -> Sequence[tuple[str, object]]:
    return rows if len(rows) <= _SHOWN else [*rows[:_SHOWN], (f"and {len(rows) - _SHOWN} more", "")]


def summarise(arguments: Namespace) -> None:
    data = given.read(arguments.data, given.read_options(arguments))
    if len(data) < _FEW_ROWS:
        note(f"a summary of only {len(data)} rows says a good deal about each of them")
    Summary.of(data).save(arguments.output, private=False)
    print(f"Wrote {arguments.output}: feature names, classes, the row count, means and variances.")


def images(arguments: Namespace) -> None:
    mean, deviation = arguments.mean or IMAGENET_MEAN, arguments.deviation or IMAGENET_DEVIATION
    networks = [Network(path, arguments.size, mean, deviation) for path in arguments.network]
    _save(arguments, image_features(arguments.folder, networks))


def beats(arguments: Namespace) -> None:
    options = given.read_options(arguments)
    window = (arguments.history, arguments.threshold)
    _save(
        arguments,
        beat_features(arguments.data, options, arguments.column, arguments.group, *window),
    )


def _save(arguments: Namespace, data: Dataset) -> None:
    note(*data.notes)
    save_npz(data, arguments.output)
    report(
        arguments,
        {"rows": len(data), "features": data.features, "classes": data.class_counts()},
        f"Wrote {len(data)} rows of {len(data.features)} features to {arguments.output}",
    )
