"""These options choose the encoder that makes images into rows."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe.data.options import Schema
from memfhe.errors import InputError, MismatchError
from memfhe_cli.options.declaring import Option, Subject, about
from memfhe_cli.options.reading import read_options
from memfhe_cli.output import note

if TYPE_CHECKING:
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
    name, window = vars(arguments).get("encoder"), vars(arguments).get("window")
    if name is None and window is None:
        return Schema(encoder=known, home=home)
    from memfhe.data import read_dataset
    from memfhe.founding.encoding import encoder_schema

    options = read_options(arguments)
    if party := vars(arguments).get("party_column"):
        options = replace(options, ignore=(*options.ignore, party))
    window = window or (known.window if known else None)
    return encoder_schema(name, window, samples, lambda path: read_dataset(path, options))


def network_for(name: str | None, pin: Pin | None) -> Path | None:
    """Return the network file of that name, which must be the federation's encoder."""
    if name is None:
        return None
    from memfhe.data.embedding.pin import difference
    from memfhe.data.embedding.rules import pin_encoder, rule_of

    if pin is None:
        raise InputError("--encoder is for a federation that has one, and this has none")
    given, file = pin_encoder(
        name, pin.window if name != "embeddings" else None, lambda: pin.features
    )
    if odd := difference(given, pin):
        raise MismatchError(f"--encoder and the federation differ in {odd}")
    if pin.takes_images:
        rule_of(pin, file)
    return file


def keep_network(pin: Pin | None, file: Path | None, kit: Path) -> None:
    from memfhe.data.embedding import store

    if pin and file and file.is_file():
        store.keep(pin, file, kit)
    note(*store.note_missing(pin, kit))
