"""The one place that knows every method, and the records in which each is stored."""

from pathlib import Path
from typing import Annotated

from pydantic import Discriminator, Tag

from memfhe.errors import InputError
from memfhe.files import is_there
from memfhe.formats import Document
from memfhe.methods.autoencoders.method import Autoencoders
from memfhe.methods.hiding import Hiding
from memfhe.methods.interface import Method
from memfhe.methods.kinds import KINDS, Kind
from memfhe.methods.linear.hiding import TableHiding
from memfhe.methods.linear.lifted import LiftedHiding
from memfhe.methods.linear.method import Linear
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.method import Private
from memfhe.methods.private.summary import PrivateSummary
from memfhe.methods.value_noise import IS_WEAK
from memfhe.remedies import option
from memfhe.settings.record import Settings
from memfhe.summaries.summary import Summary

METHODS: dict[Kind, type[Method]] = {m.kind: m for m in (Private, Linear, Autoencoders)}


def _tag(hiding: object) -> str:
    fields = hiding if isinstance(hiding, dict) else getattr(hiding, "__dict__", {})
    return next((name for name in ("codebook", "vectors") if name in fields), "population")


AnyHiding = Annotated[
    Annotated[TableHiding, Tag("population")]
    | Annotated[LiftedHiding, Tag("vectors")]
    | Annotated[PrivateHiding, Tag("codebook")],
    Discriminator(_tag),
]
AnySummary = Summary | PrivateSummary


def method_for(kind: str, **given: object) -> type[Method]:
    """Return the method of a kind, and refuse any of the given choices that it does not take."""
    if kind not in KINDS:
        raise InputError(f"the kind must be private, hidden or shown, not {kind!r}")
    method = METHODS[kind]
    for name, value in given.items():
        if value is not None and value is not False and name not in method.takes:
            others = " or the ".join(other for other in KINDS if name in METHODS[other].takes)
            text = f"{option(name)} is for the {others} kind, and not for the {kind} one"
            if name == "privacy":
                text += f". It {IS_WEAK}. A private party's ε is set with {option('private')}"
                text += " when its rows are first summarised, or simulated"
            raise InputError(text)
    return method


def method_of(settings: Settings, hiding: Hiding | None) -> Method:
    return METHODS[hiding.kind if hiding else "shown"](settings, hiding)


def summary_type(name: str | None) -> type[Document]:
    """Return the summary whose format has this name. The exact one words the error for others."""
    return next(
        (m.summary_type for m in METHODS.values() if name == m.summary_type.FORMAT), Summary
    )


def least_kind(summaries: type) -> Kind | None:
    """Return the least protective kind that takes such summaries."""
    return next((k for k in reversed(KINDS) if METHODS[k].summary_type is summaries), None)


def kind_kept_in(kit: Path) -> Kind | None:
    """Return the kind whose noise a kit has paid for. It stays of that kind, whatever it says."""
    noisy = (method for method in METHODS.values() if method.noisy)
    return next((m.kind for m in noisy if is_there(kit / m.memory_type.FILE)), None)
