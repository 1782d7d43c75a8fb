"""What a kit remembers of its training rows, to notice them again, or that there are many more."""

import base64
from contextlib import suppress

import numpy as np

from memfhe.arrays import Array, Integers
from memfhe.data.coding import code_rows, row_checksums
from memfhe.data.names import label_key
from memfhe.errors import FormatError
from memfhe.formats import Document
from memfhe.methods.linear.hiding import ExactHiding
from memfhe.protocol.members.federation import JoinRequest
from memfhe.protocol.members.kit import Kit

_OFTEN = 0.05  # of the rows that are evaluated
_DRIFT, _LUCK = 0.2, 10  # a share of a class's rows in the federation file, and some rows more


class TrainingRecord(Document):
    FORMAT = "training"

    checksums: str  # each row's CRC-32, in base64
    encoder: str | None  # its digest
    first_counts: dict[str, int]  # by class, at the first training under that encoder

    @classmethod
    def of_kit(cls, kit: Kit) -> "TrainingRecord | None":
        with suppress(FileNotFoundError, FormatError):
            return cls.load(kit.training_file)
        return None


def record_training(kit: Kit, coded: Array, indices: Integers) -> None:
    hiding, checksums = kit.federation.hiding, base64.b64encode(row_checksums(coded).data).decode()
    TrainingRecord(
        checksums=checksums,
        encoder=hiding and hiding.feature_map.digest,
        first_counts=_first_counts(kit) or _counts(kit, indices),
    ).save(kit.training_file)


def has_weights_already(kit: Kit) -> bool:
    """Under the federation's present encoder."""
    return bool(_first_counts(kit))


def note_trained_on(kit: Kit, rows: Array) -> list[str]:
    """On raw rows that the party's model is to be judged by."""
    if kit.is_private:
        return [
            f"{kit.name} is private, so this is its vote with its noise, which a model trained at "
            "home would not have; nor can it tell whether it trained on these rows"
        ]
    if (record := TrainingRecord.of_kit(kit)) is None:
        return []
    known = np.frombuffer(base64.b64decode(record.checksums), "<u4")
    seen = np.isin(row_checksums(code_rows(rows, kit.federation.settings.data_schema)[0]), known)
    if seen.mean() < _OFTEN:
        return []
    return [
        f"{kit.name} trained on {seen.sum()} of these {len(seen)} rows, so its accuracy on them is "
        "too high, and any gain over it too low; evaluate on rows that were set aside"
    ]


def note_drift(kit: Kit, indices: Integers) -> list[str]:
    """A party's weights grow with its share of the rows that the federation file counts. If those
    counts are out of date, every sum is, and so is any threshold."""
    federation, now = kit.federation, _counts(kit, indices)
    if not isinstance(federation.hiding, ExactHiding):
        return []
    founding = federation.hiding.founding
    before = _first_counts(kit) or _summarised_counts(kit)
    for name, whole in zip(federation.settings.classes, founding, strict=False):
        own, then = now.get(name, 0), before.get(name)
        expected = min(own, whole) if then is None else min(then, whole)
        if abs(own - expected) > _DRIFT * whole + _LUCK:
            earlier = "" if then in (None, own) else f", where it had {then}"
            return [
                f"these rows no longer fit the federation file: {kit.name} has {own} of the class "
                f"{name!r}{earlier}, and the file counts {whole} over all parties. That shifts "
                "every risk and threshold; have the organiser run `memfhe revise hide-rows` on "
                "new summaries"
            ]
    return []


def _counts(kit: Kit, indices: Integers) -> dict[str, int]:
    classes = kit.federation.settings.classes
    return dict(zip(classes, np.bincount(indices, minlength=len(classes)).tolist(), strict=True))


def _first_counts(kit: Kit) -> dict[str, int]:
    record, hiding = TrainingRecord.of_kit(kit), kit.federation.hiding
    current = record and hiding and record.encoder == hiding.feature_map.digest
    return record.first_counts if record and current else {}


def _summarised_counts(kit: Kit) -> dict[str, int]:
    """From the summary that the party sent with its request, until it has first trained."""
    with suppress(OSError, FormatError):
        summary = JoinRequest.load(kit.request_to_send).summary
        if summary and not kit.training_file.exists():
            counts = {name: round(count) for name, count in summary.class_counts().items()}
            classes = kit.federation.settings.classes
            return {name: counts[label_key(name)] for name in classes if label_key(name) in counts}
    return {}
