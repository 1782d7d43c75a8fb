from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe_cli.options.common import DATA, FOLDER, JSON, OUTPUT
from memfhe_cli.options.declaring import Option, Subject, about, repeatable, takes
from memfhe_cli.options.encoder import WINDOW
from memfhe_cli.options.reading import FILE_FORM, GROUP, read_options
from memfhe_cli.options.values import natural, positive
from memfhe_cli.output import note, report

if TYPE_CHECKING:
    from memfhe.data import Dataset


_ROWS = OUTPUT.but("the NPZ file of rows to write", required=True)
_PIXELS = about(
    Subject.IMAGES,
    Option("--size N", "the side for a network that takes any size", default=224),
    Option("--mean R G B", "taken off each colour (ImageNet's)", type=float),
    Option("--deviation R G B", "each colour is divided by it (ImageNet's)", type=positive),
    WINDOW,
)


@FOLDER.but("images, loose or in a folder for each class")
@repeatable("--network ONNX", "a network whose first output is features", type=Path, required=True)
@takes(_ROWS, JSON, *_PIXELS, *FILE_FORM)
@Option("--labels FILE", "a table of each image's name and label", Subject.COLUMNS)
@Option("--label COLUMN", "its column of labels", Subject.COLUMNS)
@GROUP.but("its column of patients", Subject.COLUMNS)
def _images(arguments: Namespace) -> None:
    from memfhe.data.embedding.network import Network
    from memfhe.data.pipelines.networks import image_features

    _check_output(arguments, arguments.labels)
    form = arguments.size, arguments.mean, arguments.deviation
    networks = [Network(path, *form) for path in arguments.network]
    options = read_options(arguments)
    _save(arguments, image_features(arguments.folder, networks, arguments.window, options))


@DATA.but("a table with one row for each beat")
@takes(_ROWS, JSON, *FILE_FORM)
@Option("--history D", "earlier beats in a window", type=natural, default=216)
@Option("--threshold", "for outliers, in units of 1.483 × MAD", type=positive, default=4.0)
@Option("--column", "the column of intervals", Subject.COLUMNS)
@Option("--label COLUMN", "each beat's label, if there is one", Subject.COLUMNS)
@repeatable("--group COLUMN", "tells recordings apart", subject=Subject.COLUMNS)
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


SUBCOMMANDS = {
    "images": (_images, "turn images into the features of ONNX networks"),
    "beats": (_beats, "turn heartbeats into windows of R-R intervals"),
}
