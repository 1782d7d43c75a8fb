"""These options choose the encoder that makes images into rows."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.data.options import Schema
from memfhe_cli.options.declaring import Option, Subject, about
from memfhe_cli.options.reading import read_options
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.data import Dataset
    from memfhe.data.embedding.pin import Pin


WINDOW = Option("--window BLACK WHITE", "their pixel values, in scans and in arrays", type=float)
ENCODER = about(
    Subject.IMAGES,
    Option(
        "--encoder NAME|FILE", "pixels, dinov2-small (or its folder), an ONNX file, or embeddings"
    ),
    WINDOW,
)


def encoder_from(
    arguments: Namespace,
    samples: Sequence[Path],
    known: Pin | None = None,
    home: Path | None = None,
) -> Schema:
    """Return a schema with the command's encoder, or else the `known` one of the kit at `home`."""
    from memfhe.founding.networks import chosen_encoder

    name, window = vars(arguments).get("encoder"), vars(arguments).get("window")
    read = partial(read_plain, arguments)
    return chosen_encoder(name, window, samples, read, Schema(encoder=known, home=home))


def read_plain(arguments: Namespace, path: Path) -> Dataset:
    """Read a table before any encoder, and say nothing, since it will be read again."""
    from memfhe.data import read_dataset

    options = read_options(arguments)
    if party := vars(arguments).get("party_column"):
        options = replace(options, ignore=(*options.ignore, party))
    return read_dataset(path, options)


def keep_network(pin: Pin | None, file: Path | None, kit: Path) -> None:
    from memfhe.founding.networks import put_network

    note(*put_network(pin, file, kit))
