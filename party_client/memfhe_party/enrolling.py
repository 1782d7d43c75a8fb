"""The one way to a member's own kit, which `memfhe identity` and Python both take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from memfhe.data.dataset import Dataset
from memfhe.data.options import ReadOptions, Schema
from memfhe.errors import InputError
from memfhe.founding.folder import check_empty, new_folder
from memfhe.founding.networks import chosen_encoder, held_to, network_for, put_network
from memfhe.methods.choices import Choices
from memfhe.methods.interface import Holdings, Method
from memfhe.methods.steps import Site, Summarised
from memfhe.protocol.members.federation import Federation, Identity, Role
from memfhe.protocol.members.kit import Kit, check_protection
from memfhe.protocol.members.signing import with_fingerprint
from memfhe.remedies import option
from memfhe_party.joining import needs_fingerprint
from memfhe_party.remembering import remember

_NO_KEY = "0" * 64


class PartyRows(NamedTuple):
    """A front end gives a party's rows so. They are read once their encoder is known."""

    source: Any
    plain: Callable[[Any], Dataset]  # reads them as a table, for the columns of embeddings
    site: Callable[[Schema], tuple[Site, Choices]]  # with what is chosen for their summary
    options: ReadOptions  # for the kit to remember


@dataclass(frozen=True, kw_only=True)
class Enrolment:
    """A new member says this of itself. The fields are named as `create_identity`'s arguments."""

    name: str
    role: Role
    address: str | None
    outbound: bool
    method: type[Method]
    federation: Path | None
    fingerprint: str | None
    encoder: str | PathLike[str] | None
    window: Sequence[float] | None
    rows: PartyRows | None
    about_rows: Sequence[str]  # the given options that need rows, as the front end words them


def enrol(folder: Path, new: Enrolment, tell: Callable[..., None]) -> tuple[Kit, Summarised | None]:
    """Make a kit with its request to send, and return it with any summary that this holds.

    Noise is drawn only after every check, and a failure leaves nothing behind.
    """
    _check(new)
    with new.method.storing():
        check_empty(folder, "a new kit")
    federation, method = _federation_of(new), new.method
    schema, sent = _schema_of(new, federation), None
    if new.rows:
        present = federation.method if federation else None
        if present and present.summary_type is not method.summary_type:
            raise InputError(
                f"that federation is {present.kind}, and takes no summary of the {method.kind} "
                f"kind; drop {option('kind')}"
            )
        sent = method.summarise(*new.rows.site(schema), Holdings(new.name, method=present))
    with method.storing(), new_folder(folder, "a new kit"):
        who = new.name, new.role, new.address
        kit = Kit.create(folder, *who, outbound=new.outbound, kind=method.kind)
        if sent and sent.memory:
            sent.memory.save(kit.path / sent.memory.FILE)
        if kit.role != "cloud":
            tell(*put_network(schema.encoder, schema.home, kit.path))
        if new.rows:
            remember(kit.path, new.rows.options)
        if federation:
            kit.pin(federation)
        kit.export_request(sent.summary if sent else None)
    return kit, sent


def _check(new: Enrolment) -> None:
    if new.role == "party" and bool(new.address) == new.outbound:
        raise InputError(f"a party needs either an {option('address')} or {option('outbound')}")
    if new.fingerprint and not new.federation:
        raise InputError(f"{option('fingerprint')} goes with {option('federation')}")
    if new.federation and not new.fingerprint:
        raise InputError(f"{option('federation')} {needs_fingerprint()}")
    if new.rows and new.role != "party":
        raise InputError(f"only a party has {option('rows')}")
    if new.about_rows and not new.rows:
        raise InputError(f"{new.about_rows[0]} goes with {option('rows')}")
    # The record refuses a bad name or address now, and not once there are keys to put in it.
    keys = {"identity_key": _NO_KEY, "sealing_key": _NO_KEY if new.outbound else None}
    Identity.model_validate({"name": new.name, "role": new.role, "address": new.address, **keys})


def _federation_of(new: Enrolment) -> Federation | None:
    if new.federation is None:
        return None
    federation = with_fingerprint(Federation.load(new.federation), new.fingerprint, new.federation)
    check_protection(federation.kind, new.method.kind)
    return federation


def _schema_of(new: Enrolment, federation: Federation | None) -> Schema:
    """Return a schema with the member's encoder, which must be that of any federation."""
    pin = federation.settings.encoder if federation else None
    if rows := new.rows:
        known = Schema(encoder=pin)
        schema = chosen_encoder(new.encoder, new.window, [rows.source], rows.plain, known)
        return held_to(schema, pin) if federation else schema
    if new.encoder and not federation:
        raise InputError(
            f"{option('encoder')} goes with {option('rows')} or {option('federation')}; "
            "or give it to `join`"
        )
    return Schema(encoder=pin, home=network_for(new.encoder, pin))
