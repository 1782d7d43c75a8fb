"""A new federation's encoder: choosing it, and putting its network in the kits."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, cast

from memfhe.data import Dataset
from memfhe.data.coding import schema_for
from memfhe.data.embedding import store
from memfhe.data.embedding.pin import Pin
from memfhe.data.options import Schema
from memfhe.errors import DataError, InputError
from memfhe.founding.sites import load_site
from memfhe.protocol.members.organiser import Organiser
from memfhe.summaries.summary import is_summary


def encoder_schema(
    name: str | PathLike[str] | None,
    window: Sequence[float] | None,
    samples: Sequence[Any],
    read: Callable[[Any], Dataset],
) -> Schema:
    """Return the schema that reads samples under the encoder of that name, if there is one.

    Embeddings have the columns of the first sample, which `read` reads as a plain table.
    """

    def columns() -> Sequence[str]:
        for sample in samples:
            if isinstance(sample, str | PathLike) and Path(sample).is_dir():
                raise DataError(f"{sample} is a folder, and embeddings are the rows of a table")
            if not is_summary(sample):
                return (sample if isinstance(sample, Dataset) else read(sample)).features
            summary: Any = load_site("", Path(sample)).summary
            if summary and summary.encoder:
                return cast(Pin, summary.encoder).features
        raise InputError("embeddings need a sample, or a summary that was made of embeddings")

    return schema_for(name, window, columns)


def hand_out_network(organiser: Organiser, home: Path | None) -> list[str]:
    """Copy the network to the organiser's folder and its kits, and note those that lack it."""
    kits = [kit.path for kit in organiser.local_kits() if kit.role != "cloud"]
    if (pin := organiser.federation.settings.encoder) and home and home.is_file():
        for folder in (organiser.folder, *kits):
            store.keep(pin, home, folder)
    return [f"{kit}: {note}" for kit in kits for note in store.note_missing(pin, kit)]
