"""`features`: turn images or heartbeats into rows."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe_cli.options.common import Subcommands, add_json, repeatable
from memfhe_cli.options.reading import add_file_form, read_options
from memfhe_cli.options.values import count, natural, positive
from memfhe_cli.output import note, report

if TYPE_CHECKING:
    from memfhe.data import Dataset


def add_options(parser: ArgumentParser) -> None:
    kinds = Subcommands(parser)
    _add_images(kinds.add("images", _images, "features from ONNX networks"))
    _add_beats(kinds.add("beats", _beats, "windows of R-R intervals"))


def _add_images(parser: ArgumentParser) -> None:
    add_json(parser)
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="images, loose or in a folder for each class")
    repeatable(add, "--network", "ONNX", "its first output is features", type=Path, required=True)
    add("--output", type=Path, required=True, metavar="NPZ", help="the file of rows to write")
    add("--size", type=count, default=224, help="for a network that takes any size (224)")
    colours = partial(add, nargs=3, metavar=("R", "G", "B"))
    colours("--mean", type=float, help="taken off each colour (ImageNet's)")
    colours("--deviation", type=positive, help="each colour is divided by it (ImageNet's)")
    add("--window", type=float, nargs=2, metavar=("BLACK", "WHITE"), help="pixel values, for scans")
    add("--labels", type=Path, metavar="FILE", help="a table of each image's name and label")
    add("--label", metavar="COLUMN", help="its column of labels")
    add("--group", metavar="COLUMN", help="its column of patients")
    add_file_form(parser)


def _images(arguments: Namespace) -> None:
    from memfhe.data.embedding.network import Network
    from memfhe.data.pipelines.networks import image_features

    _check_output(arguments, arguments.labels)
    form = arguments.size, arguments.mean, arguments.deviation
    networks = [Network(path, *form) for path in arguments.network]
    options = read_options(arguments)
    _save(arguments, image_features(arguments.folder, networks, arguments.window, options))


def _add_beats(parser: ArgumentParser) -> None:
    add_json(parser)
    add_file_form(parser)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="a table with one row for each beat")
    add("--output", type=Path, required=True, metavar="NPZ", help="the file of rows to write")
    add("--column", help="the column of intervals")
    add("--label", metavar="COLUMN", help="each beat's label, if there is one")
    add("--group", action="append", default=[], metavar="COLUMN", help="tells recordings apart")
    add("--history", type=natural, default=216, metavar="D", help="earlier beats in a window (216)")
    add("--threshold", type=positive, default=4.0, help="in units of 1.483 × MAD (4)")


def _beats(arguments: Namespace) -> None:
    from memfhe.data.pipelines.beats import beat_features

    _check_output(arguments, arguments.data)
    choices = arguments.column, arguments.group, arguments.history, arguments.threshold
    _save(arguments, beat_features(arguments.data, read_options(arguments), *choices))


def _check_output(arguments: Namespace, table: Path | None) -> None:
    from memfhe.data.export import FEATURES
    from memfhe.outputs import check_output

    check_output(arguments.output, FEATURES, table)


def _save(arguments: Namespace, data: Dataset) -> None:
    from memfhe.data.export import save_features

    note(*data.notes)
    save_features(data, arguments.output)
    report(
        arguments,
        {"rows": len(data), "features": data.features, "classes": data.class_counts()},
        f"Wrote {len(data)} rows of {len(data.features)} features to {arguments.output}",
    )
