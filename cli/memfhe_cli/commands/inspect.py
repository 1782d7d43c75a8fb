"""`inspect`: show how a file is read."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from memfhe_cli.options.common import add_json
from memfhe_cli.options.reading import add_reading, read, read_options
from memfhe_cli.output import report, table

_SHOWN = 40


def add_options(parser: ArgumentParser) -> None:
    add_json(parser)
    add_reading(parser)
    parser.add_argument("data", type=Path, metavar="DATA", help="a file, or a folder of images")


def run(arguments: Namespace) -> None:
    from memfhe.data.names import listing
    from memfhe.scoring.summary import Summary

    data = read(arguments.data, read_options(arguments), labelled=None)
    categories, classes = data.categories, data.class_counts()
    means = dict(zip(data.features, Summary.of(data).mean, strict=True))
    features = [
        (name, f"one of {listing(categories[name])}" if name in categories else f"{mean:.6g}")
        for name, mean in means.items()
    ]
    report(
        arguments,
        {
            "rows": len(data),
            "features": data.features,
            "classes": classes,
            "means": [None if name in categories else mean for name, mean in means.items()],
            "image": data.image,
            "label": data.label,
            "categories": dict(categories),
            "notes": data.notes,
        },
        f"{len(data)} rows, {len(features)} features, {len(classes)} classes"
        + (f"; the label is {data.label!r}" if data.label else "")
        + (f"; images of shape {data.image}" if data.image else ""),
        "",
        table(["feature", "mean or values" if categories else "mean"], _first(features)),
        "",
        table(["class", "rows"], _first(list(classes.items()))),
    )


def _first(rows: Sequence[tuple[str, object]]) -> Sequence[tuple[str, object]]:
    return rows if len(rows) <= _SHOWN else [*rows[:_SHOWN], (f"and {len(rows) - _SHOWN} more", "")]
