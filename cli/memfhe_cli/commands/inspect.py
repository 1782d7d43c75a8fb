"""`inspect`: show how a file is read, or several sites side by side."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from memfhe_cli.options.common import add_json, add_strict, note_unused
from memfhe_cli.options.reading import add_reading, read, read_options
from memfhe_cli.output import note, report, table

_SHOWN = 40


def add_options(parser: ArgumentParser) -> None:
    add_json(parser)
    add_reading(parser)
    add_strict(parser)
    parser.add_argument(
        "data",
        type=Path,
        nargs="+",
        metavar="DATA",
        help="a file, or a folder of images; or several files or summaries, to compare",
    )


def run(arguments: Namespace) -> None:
    from memfhe.samples import is_summary

    if len(arguments.data) > 1 or is_summary(arguments.data[0]):
        _side_by_side(arguments)
    else:
        note_unused(arguments, "for one file", "--strict")
        _one_file(arguments)


def _side_by_side(arguments: Namespace) -> None:
    from memfhe.data.names import listing
    from memfhe.errors import DataError
    from memfhe.scoring.agreement.sites import (
        between_sites,
        moments_of,
        refuse_disagreements,
        values_of,
    )
    from memfhe_cli.options.sample import sites_like

    sites = sites_like(arguments, arguments.data)
    try:
        notes = between_sites(sites)
    except DataError as error:  # they cannot be merged, which the table helps to understand
        notes = [str(error)]
    features = [*{n.casefold(): n for site in sites.values() for n in site.features}.values()]
    moments = moments_of(sites.values(), features)

    def cell(site: int, j: int) -> str | None:
        if values := values_of([*sites.values()][site], features[j]):
            return listing(values)
        return str(moments.at(site, j)) if moments.rows[site, j] else None

    lines = [
        ("rows", *(site.count for site in sites.values())),
        ("classes", *(listing(site.classes) for site in sites.values())),
        *((name, *(cell(i, j) for i in range(len(sites)))) for j, name in enumerate(features)),
    ]
    figures = {n: s.model_dump(exclude={"class_statistics"}) for n, s in sites.items()}
    report(arguments, {"sites": figures, "notes": notes}, table(["", *sites], _first(lines)))
    refuse_disagreements(notes if arguments.strict else [])
    note(*notes)


def _one_file(arguments: Namespace) -> None:
    from memfhe.data.names import listing
    from memfhe.scoring.summary import Summary

    data = read(arguments.data[0], read_options(arguments), labelled=None)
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


def _first(rows: Sequence[Sequence[object]]) -> Sequence[Sequence[object]]:
    if len(rows) <= _SHOWN:
        return rows
    return [*rows[:_SHOWN], [f"and {len(rows) - _SHOWN} more", *[""] * (len(rows[0]) - 1)]]
