"""The one way to a contribution, which `memfhe contribute` and Python both take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, cast

from numpy.typing import ArrayLike

from memfhe.contributing.envelopes import CONTRIBUTION
from memfhe.contributing.ledger import Ledger, Trusted
from memfhe.contributing.sending import new_ledger, private_method, sending, trust_in
from memfhe.data import Dataset, ReadOptions
from memfhe.data.coding import PerRow
from memfhe.data.first_rows import first_rows, is_read
from memfhe.data.from_python import labelled_rows
from memfhe.data.options import Schema
from memfhe.errors import InputError, MemfheError
from memfhe.files import locked, write_atomically
from memfhe.founding.creating import from_python
from memfhe.founding.networks import network_for, put_network
from memfhe.founding.sites import Sample
from memfhe.methods.choices import Choices
from memfhe.outputs import check_output
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import FEDERATION_FILE, READING_FILE
from memfhe.protocol.members.signing import check_successor, is_signed, with_fingerprint
from memfhe.remedies import option
from memfhe.safekeeping import refuse_open_secrets
from memfhe_party.identity import with_arguments
from memfhe_party.joining import needs_fingerprint
from memfhe_party.notes import warn
from memfhe_party.remembering import read_own, remember, remembered_ids

Reader = Callable[[Schema], tuple[Dataset, ReadOptions | None]]
"""It reads the rows, and gives any options that the kit should remember."""


@dataclass(frozen=True)
class Contributed:
    """A site has this for the host and the helper.

    Attributes
    ----------
    file : path
        The file to send to both.
    name, fingerprint : str
        The federation lists the site by these.
    patients, left_out : int
        The patients whom this call has counted, and those who had been counted before. The file
        has neither number in a form that one party can read.
    epsilon_spent : float
        The site's total.
    trusted : dict
        The fingerprints of the host and the helper, by name. Check them with those parties.
    trust : str
        What the site is trusting them with, in words.
    """

    file: Path
    name: str
    fingerprint: str
    patients: int
    left_out: int
    epsilon_spent: float
    trusted: dict[str, str]
    trust: str


@dataclass(frozen=True, kw_only=True)
class Offer:
    """The fields are named as the arguments of `contribute` are."""

    kit: Path
    federation: Path
    fingerprint: str | None
    host: str
    helper: str
    output: Path
    name: str | None
    encoder: str | PathLike[str] | None


def contribute(
    rows: Sample | ArrayLike,
    labels: ArrayLike | None = None,
    *,
    kit: str | PathLike[str],
    federation: str | PathLike[str],
    fingerprint: str,
    host: str,
    helper: str,
    output: str | PathLike[str],
    name: str | None = None,
    label: str | None = None,
    private: float | None = None,
    spend: float | None = None,
    groups: PerRow | None = None,
    rows_are_patients: bool = False,
    strict: bool = True,
    options: ReadOptions | None = None,
    encoder: str | PathLike[str] | None = None,
) -> Contributed:
    """Write the one file by which a site's patients count, as `memfhe contribute` does.

    The same rows give the same file again, and later rows give one of their new patients. Notes on
    the rows are logged as warnings.

    Parameters
    ----------
    rows : data frame, array, Dataset or path
    labels : array, optional
        Each row's class. Without them, the rows must have their own.
    kit : path
        A new folder at first. Keep it, since it knows whom the site has sent.
    federation : path
    fingerprint : str
        The one that this file must have, as the organiser told you by another channel.
    host, helper : str
        The two parties whom the site trusts not to collude.
    output : path
    name : str, optional
        The site's name. The default is that of the kit's folder.
    private : float, optional
        The site's ε. The default is 3, or the federation's if that is less.
    spend : float, optional
        Send all the rows again, in place of the earlier files, at up to this ε more.
    label, groups, rows_are_patients, strict, options, encoder
        As for `create_identity`. The kit remembers how a file was read.
    """
    home, ids = Path(kit), groups if isinstance(groups, str) else None
    files: dict[str, Any] = {"kit": home, "federation": Path(federation), "output": Path(output)}

    def one_way(_: object, reading: ReadOptions, schema: Schema) -> Dataset:
        data, notes = first_rows(rows, labels, groups, reading, schema)
        warn(*notes)
        return data

    def read(schema: Schema) -> tuple[Dataset, ReadOptions | None]:
        chosen = {"label": label, "id_column": ids, "rows_are_patients": rows_are_patients}
        reading = with_arguments(options or ReadOptions(), **chosen)
        if is_read(rows, labels):
            return read_own(
                home, schema, rows, reading, forget=False, read=one_way, tell=warn, for_noise=True
            )
        if options:
            raise InputError("`options` are for a file, or a data frame that has its label")
        own = cast(Dataset, rows).required_labels() if labels is None else labels
        data, notes = labelled_rows(rows, own, schema, groups, remembered_ids(home))
        warn(*notes)
        return data, None if (home / READING_FILE).exists() else reading

    with from_python():
        who: dict[str, Any] = {"host": host, "helper": helper}
        offer = Offer(fingerprint=fingerprint, name=name, encoder=encoder, **files, **who)
        given: dict[str, Any] = {"private": private, "spend": spend, "strict": strict}
        choices = Choices(tell=warn, rows_are_patients=rows_are_patients, **given)
        return make_contribution(offer, read, choices)


def make_contribution(offer: Offer, read: Reader, choices: Choices) -> Contributed:
    federation = _federation_of(offer)
    trusted, kit = Trusted.named(federation, offer.host, offer.helper), offer.kit
    kit.mkdir(mode=0o700, parents=True, exist_ok=True)
    with locked(kit):
        old = _ledger_for(offer, federation, choices.private)
        check_output(offer.output, CONTRIBUTION, *kit.glob("*.contribution.json"))
        network = network_for(offer.encoder, pin := old.codebook.encoder)
        data, options = read(replace(old.codebook.data_schema, home=network or kit))
        new, sent, patients, left_out = sending(old, federation, trusted, data, choices)
        try:
            if new != old:
                new.save(kit / new.FILE)
            federation.save(kit / FEDERATION_FILE)
            if options:
                remember(kit, options)
            choices.tell(*put_network(pin, network, kit))
            for path in (kit / f"{sent.claim.number}.contribution.json", offer.output):
                write_atomically(path, sent.text, private=False)
        except OSError as error:
            raise MemfheError(
                f"{error.filename or 'a file'} could not be written: {error.strerror}. Make room "
                "or mend that, and run the same command again; it counts no patient twice"
            ) from error
    terms = sent.contribution.terms
    return Contributed(
        file=offer.output,
        name=new.name,
        fingerprint=new.fingerprint,
        patients=patients,
        left_out=left_out,
        epsilon_spent=new.spent(),
        trusted={party.name: party.fingerprint for party in (terms.host, terms.helper)},
        trust=trust_in(terms, new.spent()),
    )


def _federation_of(offer: Offer) -> Federation:
    if not offer.fingerprint:
        raise InputError(f"{option('federation')} {needs_fingerprint()}")
    file = offer.federation
    federation = with_fingerprint(Federation.load(file), offer.fingerprint, file)
    if not is_signed(federation):
        raise InputError(f"{file} is not signed, so it vouches for neither party")
    private_method(federation)
    return federation


def _ledger_for(offer: Offer, federation: Federation, epsilon: float | None) -> Ledger:
    """Return the kit's ledger, or a new one if its folder is empty."""
    refuse_open_secrets(kit := offer.kit)
    if (kit / "kit.json").exists():
        raise InputError(
            f"{kit} is a member's kit, and a contributor needs a folder of its own. A party counts "
            "its new patients with `memfhe train --add`"
        )
    if (ledger := Ledger.recall(kit)) is None:
        if any(not path.name.startswith(".") for path in kit.iterdir()):
            raise InputError(
                f"{kit} is not empty, and has no {Ledger.FILE}. If it is a contributor's kit, "
                "restore that file, or it could send a patient twice; a new kit needs a new folder"
            )
        return new_ledger(federation, offer.name or kit.resolve().name, epsilon)
    if ledger.federation != federation.id:
        raise InputError(f"{kit} belongs to another federation")
    if (kit / FEDERATION_FILE).exists():
        check_successor(Federation.load(kit / FEDERATION_FILE), federation, kit)
    if offer.name not in (None, ledger.name) or epsilon not in (None, ledger.epsilon):
        raise InputError(
            f"this kit keeps its name {ledger.name!r}, and its ε of {ledger.epsilon:g}"
        )
    return ledger
