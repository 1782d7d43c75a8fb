"""A new federation's encoder: choosing it, and putting its network in the kits."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from memfhe.data import Dataset
from memfhe.data.coding import schema_for
from memfhe.data.embedding import store
from memfhe.data.embedding.pin import Pin, difference
from memfhe.data.options import Schema
from memfhe.errors import DataError, InputError
from memfhe.formats import format_of
from memfhe.methods.private.summary import PrivateSummary
from memfhe.protocol.members.federation import JoinRequest
from memfhe.protocol.members.organiser import Organiser
from memfhe.remedies import option
from memfhe.summaries.summary import Summary, is_summary


def encoder_schema(
    name: str | PathLike[str] | None,
    window: Sequence[float] | None,
    samples: Sequence[Any],
    read: Callable[[Any], Dataset],
) -> Schema:
    """For reading samples under the encoder of that name, if there is one.

    Embeddings have the columns of the first sample, which `read` reads as a plain table.
    """

    def columns() -> Sequence[str]:
        for sample in samples:
            if isinstance(sample, str | PathLike) and Path(sample).is_dir():
                raise DataError(f"{sample} is a folder, and embeddings are the rows of a table")
            if not is_summary(sample):
                return (sample if isinstance(sample, Dataset) else read(sample)).features
            if pin := _pin_in(Path(sample)):
                return pin.features
        raise InputError("embeddings need a sample, or a summary that was made of embeddings")

    return schema_for(name, window, columns)


def check_encoder(given: Schema, found: Pin | None) -> None:
    if given.encoder and (odd := difference(given.encoder, found)):
        raise DataError(f"{option('encoder')} and the summaries differ in {odd}")


def hand_out_network(organiser: Organiser, home: Path | None) -> list[str]:
    """To the organiser's folder and its kits. Gives notes on those that have to get it."""
    kits = [kit.path for kit in organiser.local_kits() if kit.role != "cloud"]
    if (pin := organiser.federation.settings.encoder) and home and home.is_file():
        for folder in (organiser.folder, *kits):
            store.keep(pin, home, folder)
    return [f"{kit}: {note}" for kit in kits for note in store.note_missing(pin, kit)]


def _pin_in(path: Path) -> Pin | None:
    kinds = {kind.FORMAT: kind for kind in (JoinRequest, PrivateSummary)}
    found: Any = kinds.get(format_of(path) or "", Summary).load(path)
    found = found.summary or found.private_summary if isinstance(found, JoinRequest) else found
    pin: Pin | None = found and getattr(found, "codebook", found).encoder
    return pin
