"""A member makes its own kit from Python."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from memfhe.data import Dataset, ReadOptions
from memfhe.data.coding import PerRow
from memfhe.data.first_rows import first_rows, is_read
from memfhe.data.options import Schema
from memfhe.errors import InputError
from memfhe.founding.creating import from_python
from memfhe.founding.sites import Sample
from memfhe.methods.choices import Choices
from memfhe.methods.kinds import Kind
from memfhe.methods.registry import method_for
from memfhe.methods.steps import Site
from memfhe.protocol.members.federation import Role
from memfhe.protocol.members.signing import fingerprint_of
from memfhe_party.enrolling import Enrolment, PartyRows, enrol
from memfhe_party.notes import warn


@dataclass(frozen=True)
class NewKit:
    """A member has this for the organiser.

    Attributes
    ----------
    request : path
        The file to send.
    fingerprint : str
        Tell the organiser this by another channel, such as a call.
    patients : int or None
        How many a private party's rows are of. The request has that number only with noise.
    contents : str or None
        What the request holds of the rows, if anything, in words.
    """

    request: Path
    fingerprint: str
    patients: int | None = None
    contents: str | None = None


def create_identity(
    kit: str | PathLike[str],
    name: str,
    role: Role,
    *,
    address: str | None = None,
    outbound: bool = False,
    rows: Sample | ArrayLike | None = None,
    labels: ArrayLike | None = None,
    label: str | None = None,
    codebook: str | PathLike[str] | None = None,
    kind: Kind = "private",
    private: float | None = None,
    groups: PerRow | None = None,
    rows_are_patients: bool = False,
    strict: bool = True,
    federation: str | PathLike[str] | None = None,
    fingerprint: str | None = None,
    fill_missing: bool = False,
    class_statistics: bool | None = None,
    options: ReadOptions | None = None,
    encoder: str | PathLike[str] | None = None,
    window: tuple[float, float] | None = None,
    classes: Sequence[str] = (),
) -> NewKit:
    """Make a member's kit and its join request in a new folder, as `memfhe identity` does.

    A private party draws its noise here, so keep the kit: a new one would cost privacy again.
    Notes on the rows are logged as warnings.

    Parameters
    ----------
    kit : path
    name : str
        The member's name in the federation.
    role : {"cloud", "party", "user"}
    address : str, optional
        Where the others reach the cloud or a party. A user has none.
    outbound : bool
        For a party that has no address, and only connects outward.
    rows : data frame, array, Dataset or path, optional
        A party's rows, whose summary then goes in its request.
    labels : array, optional
        Each row's class. Without them, the rows must have their own.
    label : str, optional
        The label's column in a data frame or a file. The default is the codebook's, or the last.
    codebook : path, optional
        The private kind needs it, unless there is a `federation`.
    kind : {"private", "hidden", "shown"}
        The kit will join no federation that protects less.
    private : float, optional
        The ε of the private kind. The default is 3.
    groups : str or array, optional
        A column of patients' ids, besides the codebook's, which the kit remembers. For the private
        kind it may be each row's patient instead.
    rows_are_patients : bool
        For the private kind: say so if there are no ids, and no patient has two rows.
    strict : bool
        Raise `InputError` if the rows do not fit the codebook, or if ε is over 10.
    federation : path, optional
        The file of a running federation, which saves a `join_federation`.
    fingerprint : str, optional
        The one that this file must have, as the organiser told you by another channel.
    fill_missing : bool
        Whether rows may lack values. The private kind always allows it.
    class_statistics : bool, optional
        For the other kinds: add class means and scatter, which reveal more. The hidden kind does.
    options : ReadOptions, optional
        How to read a file, or a data frame that has its label. The kit remembers them for `memfhe
        train`. `Party.train` mends nothing, so give it the rows that `read_dataset` makes of them.
    encoder, window, classes
        For images and embeddings, as for `create_federation`. The kit keeps the network.
    """
    ids = groups if isinstance(groups, str) else None
    summary: dict[str, Any] = {"private": private, "codebook": codebook}
    summary |= {"rows_are_patients": rows_are_patients, "class_statistics": class_statistics}
    about_rows = summary | {"labels": labels, "label": label, "groups": groups, "options": options}
    about_rows |= {"fill_missing": fill_missing, "window": window, "classes": classes or None}

    with from_python():
        method = method_for(kind, groups=None if ids else groups, **summary)
        reading = with_arguments(
            options or ReadOptions(),
            label=label,
            id_column=ids,
            missing="fill" if fill_missing else None,
            rows_are_patients=rows_are_patients,
        )
        if rows is not None and not is_read(rows, labels) and options:
            raise InputError("`options` are for a file, or a data frame that has its label")
        if classes and "codebook" not in method.takes:
            warn(f"`classes` changes nothing for the {kind} kind")

        def read(schema: Schema) -> Dataset:
            data, notes = first_rows(rows, labels, groups, reading, schema)
            warn(*notes)
            return data

        def plain(rows: object) -> Dataset:
            return first_rows(rows, labels, ids, reading, Schema())[0]

        def site(schema: Schema) -> tuple[Site, Choices]:
            choices = Choices(tell=warn, strict=strict, schema=schema, classes=classes, **summary)
            fills = reading.missing == "fill"
            return Site(name, read), replace(choices, label=reading.label, fills=fills)

        new = Enrolment(
            name=name,
            role=role,
            address=address,
            outbound=outbound,
            method=method,
            federation=None if federation is None else Path(federation),
            fingerprint=fingerprint,
            encoder=encoder,
            window=window,
            rows=None if rows is None else PartyRows(rows, plain, site, reading),
            about_rows=[
                f"`{n}`" for n, v in about_rows.items() if v is not None and v is not False
            ],
        )
        made, sent = enrol(Path(kit), new, warn)
    said = (sent.patients, sent.contents) if sent else (None, None)
    return NewKit(made.request_to_send, fingerprint_of(made.request), *said)


def with_arguments(options: ReadOptions, **arguments: Any) -> ReadOptions:
    """Add the arguments that are also reading options. Neither may overrule the other."""
    given = {name: value for name, value in arguments.items() if value}
    for name, value in given.items():
        if (other := getattr(options, name)) and other != value:
            raise InputError(f"`options` has {name}={other!r}, and another argument says {value!r}")
    return replace(options, **given)
