"""This shows how a file was read, or several sites side by side."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from memfhe.data import Dataset
from memfhe.data.names import column_key, counted, listing
from memfhe.data.options import Schema
from memfhe.errors import DataError
from memfhe.methods.steps import Site
from memfhe.summaries.summary import Summary
from memfhe_cli.output import note, report, table

_SHOWN = 40


def summary_of(site: Site, schema: Schema) -> Summary:
    if site.summary is None:
        site = Site.of(site.name, _as_shown(site.rows(schema)))
    return site.exact_summary(schema)


def _as_shown(data: Dataset) -> Dataset:
    """Move a time or a number to the columns, where it has a mean and is compared between sites."""
    if not (data.time or data.number):
        return data
    labels, name = data.required_labels(), data.time[-1] if data.time else data.label or "label"
    return replace(
        data,
        labels=labels["event"] if data.time else np.full(len(data), "any number", object),
        time=(),
        number=False,
        rows=np.column_stack([data.rows, labels["time"] if data.time else labels]),
        features=(*data.features, name),
        filled=None if data.filled is None else np.pad(data.filled, [(0, 0), (0, 1)]),
    )


def side_by_side(arguments: Namespace, sites: dict[str, Summary]) -> None:
    from memfhe.agreement.sites import between_sites, moments_of, refuse_disagreements, values_of

    try:
        notes = between_sites(sites)
    except DataError as error:  # they cannot be merged, which the table helps to understand
        notes = [str(error)]
    named = (name for site in sites.values() if not site.encoder for name in site.features)
    features = [*{column_key(name): name for name in named}.values()]
    encoders = [site.encoder and str(site.encoder) for site in sites.values()]
    moments = moments_of(sites.values(), features)

    def cell(site: int, j: int) -> str | None:
        if values := values_of([*sites.values()][site], features[j]):
            return listing(values)
        return str(moments.at(site, j)) if moments.rows[site, j] else None

    lines = [
        ("rows", *(site.count for site in sites.values())),
        ("classes", *(listing(site.classes) for site in sites.values())),
        *([("encoder", *encoders)] if any(encoders) else []),
        *((name, *(cell(i, j) for i in range(len(sites)))) for j, name in enumerate(features)),
    ]
    figures = {n: s.model_dump(exclude={"class_statistics", "noisy"}) for n, s in sites.items()}
    report(arguments, {"sites": figures, "notes": notes}, table(["", *sites], _first(lines)))
    refuse_disagreements(notes if arguments.strict else [])
    note(*notes)


def one_file(arguments: Namespace, data: Dataset) -> None:
    number, data = data.number, _as_shown(data)
    categories, classes = data.categories, {} if number else data.class_counts()
    means = dict(zip(data.features, Summary.of(data).mean, strict=True))
    features = [
        (name, f"one of {listing(categories[name])}" if name in categories else f"{mean:.6g}")
        for name, mean in means.items()
    ]
    patients = None if data.groups is None else len({*data.groups})
    report(
        arguments,
        {
            "rows": len(data),
            "features": data.features,
            "classes": classes,
            "means": [None if name in categories else mean for name, mean in means.items()],
            "image": data.image,
            "label": data.label,
            "patients": patients,
            "categories": dict(categories),
            "notes": data.notes,
        },
        f"{len(data)} rows, {len(features)} features"
        + ("" if number else f", {len(classes)} classes")
        + (f"; the label is {data.label!r}" if data.label else "")
        + (f"; images of shape {data.image}" if data.image else "")
        + (f"; from {data.encoder}" if data.encoder else "")
        + (f"; {counted(patients, 'patient')}" if patients else ""),
        "",
        table(["feature", "mean or values" if categories else "mean"], _first(features)),
        *([] if number else ["", table(["class", "rows"], _first([*classes.items()]))]),
    )


def _first(rows: Sequence[Sequence[object]]) -> Sequence[Sequence[object]]:
    if len(rows) <= _SHOWN:
        return rows
    return [*rows[:_SHOWN], [f"and {len(rows) - _SHOWN} more", *[""] * (len(rows[0]) - 1)]]
