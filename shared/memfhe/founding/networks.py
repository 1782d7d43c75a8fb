"""A member's encoder: choosing the one that its federation has, and keeping its network."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from memfhe.data.dataset import Dataset
from memfhe.data.embedding import store
from memfhe.data.embedding.pin import Pin, difference
from memfhe.data.options import Schema
from memfhe.errors import InputError, MismatchError
from memfhe.remedies import option


def chosen_encoder(
    name: str | PathLike[str] | None,
    window: Sequence[float] | None,
    samples: Sequence[Any],
    read: Callable[[Any], Dataset],
    known: Schema,
) -> Schema:
    """Return the schema of the encoder of that name, or else the `known` one."""
    if name is None and window is None:
        return known
    from memfhe.founding.encoding import encoder_schema  # which loads every method

    window = window or (known.encoder.window if known.encoder else None)
    return encoder_schema(name, window, samples, read)


def held_to(schema: Schema, pin: Pin | None) -> Schema:
    """Return the schema with the federation's `pin`, and refuse it if its encoder is another."""
    if odd := difference(schema.encoder, pin):
        raise MismatchError(f"{option('encoder')} and the federation differ in {odd}")
    return replace(schema, encoder=pin)


def network_for(name: str | PathLike[str] | None, pin: Pin | None) -> Path | None:
    """Return the network file of that name, which must be the federation's encoder."""
    if name is None:
        return None
    from memfhe.data.embedding.rules import pin_encoder, rule_of  # which loads Pillow

    if pin is None:
        raise InputError(f"{option('encoder')} is for a federation that has one, and this has none")
    given, file = pin_encoder(
        name, pin.window if name != "embeddings" else None, lambda: pin.features
    )
    held_to(Schema(encoder=given), pin)
    if pin.takes_images:
        rule_of(pin, file)
    return file


def put_network(pin: Pin | None, file: Path | None, kit: Path) -> list[str]:
    """Copy any network's file into a kit, and return a note if the kit still lacks one."""
    if pin and file and file.is_file():
        store.keep(pin, file, kit)
    return store.note_missing(pin, kit)
