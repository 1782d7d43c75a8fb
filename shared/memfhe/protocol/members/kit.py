"""A kit: the folder with one member's secrets and its copy of the federation file."""

import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Self

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from memfhe.adaptation import Adaptation
from memfhe.data.options import Schema
from memfhe.errors import FormatError, InputError, MismatchError
from memfhe.files import Watched, is_there, write_atomically
from memfhe.formats import Document
from memfhe.kinds import GIVES_AWAY, Kind, protects_less
from memfhe.methods.private.budget import NO_BUDGET, Budget
from memfhe.methods.private.summary import PrivateSummary
from memfhe.protocol.members import certificates, signing
from memfhe.protocol.members.changes import Change, changes
from memfhe.protocol.members.consents import Way, record_consent
from memfhe.protocol.members.federation import Address, Federation, JoinRequest, Member, Name, Role
from memfhe.protocol.members.policy import Policy
from memfhe.protocol.members.tokens import sign_token
from memfhe.remedies import option
from memfhe.safekeeping import look_after
from memfhe.summaries.summary import Summary

FEDERATION_FILE = "federation.json"
OFFERED_FILE = "offered.json"
REQUEST_FILE = "request.json"
DEFAULT_GATEWAY = "http://127.0.0.1:8000"


class _Manifest(Document):
    FORMAT = "kit"
    name: Name
    role: Role
    gateway: Address | None = None


def check_protection(offered: Kind, chosen: Kind | None) -> None:
    """Refuse a federation of the `offered` kind for a kit that has `chosen` to be safer."""
    if protects_less(offered, chosen):
        raise MismatchError(
            f"that federation is not {chosen}, as this kit requires, but of the {offered} kind: "
            f"{GIVES_AWAY[offered]}. To accept that, make a kit with {option('kind', offered)}"
        )


class Kit:
    """Opens the kit at `path`, which must be one of the given role if there is one."""

    def __init__(self, path: str | PathLike[str], role: Role | None = None) -> None:
        self.path = Path(path)
        if not (self.path / "kit.json").exists():
            raise InputError(f"{path} is not a kit; `memfhe init` and `memfhe identity` make them")
        manifest = _Manifest.load(self.path / "kit.json")
        if role not in (None, manifest.role):
            raise InputError(f"{path} is a {manifest.role}'s kit, and this needs a {role}'s")
        look_after(self.path)
        self.name, self.role = manifest.name, manifest.role
        self.gateway = manifest.gateway or DEFAULT_GATEWAY
        self.request_to_send = self.path / f"{self.name}.{REQUEST_FILE}"
        self.tls_key_file = self.path / "tls.key"
        self.certificate_file = self.path / "certificate.pem"
        self.api_token_file = self.path / "api-token"
        self.model_file = self.path / "model.npz"
        self.state_folder = self.path / "state"
        self.journal_folder = self.state_folder / "batches"
        self.policy_file = self.path / "policy.json"
        self.reading_file = self.path / "reading.json"
        self.training_file = self.path / "training.json"
        self.favours_file = self.path / "favours.json"
        self.consents_file = self.path / "consents.jsonl"
        self.budget_file = self.path / "budget.json"
        self._budget = Watched(self.budget_file, Budget.load, NO_BUDGET, strict=True)
        self.adaptation_file = self.path / "adaptation.json"
        self._adaptation = Watched(self.adaptation_file, Adaptation.load, "", strict=True)
        self._file = Watched(
            self.path / FEDERATION_FILE,
            Federation.load,
            f"{path} has no federation yet; run `memfhe join`",
        )
        self._offered = Watched(
            self.path / OFFERED_FILE, Federation.load, "nothing is offered", strict=True
        )
        self._policy = Watched(self.policy_file, Policy.load, "there is no policy", strict=True)

    @classmethod
    def create(
        cls,
        path: Path,
        name: str,
        role: Role,
        address: str | None,
        gateway: str | None = None,
        *,
        outbound: bool = False,
        kind: Kind = "private",
    ) -> Self:
        """Make a member's secrets, and its join request, which holds their public halves.

        The kit will take no federation that protects less than one of this `kind`.
        """
        identity = Ed25519PrivateKey.generate()
        tls_key = certificates.new_tls_key() if address else None
        sealing_key = X25519PrivateKey.generate() if outbound else None
        manifest = _Manifest(name=name, role=role, gateway=gateway)
        request = JoinRequest(
            name=name,
            role=role,
            address=address,
            kind=kind,
            identity_key=identity.public_key().public_bytes_raw().hex(),
            sealing_key=sealing_key.public_key().public_bytes_raw().hex() if sealing_key else None,
            tls_key=None if tls_key is None else certificates.public_pem(tls_key.public_key()),
        )
        if path.exists() and any(path.iterdir()):
            raise InputError(f"{path} is not empty; a new kit needs a folder of its own")
        path.mkdir(parents=True, exist_ok=True)
        path.chmod(0o700)
        write_atomically(path / "identity.key", certificates.private_pem(identity))
        if role == "user":
            write_atomically(path / "api-token", secrets.token_urlsafe(32))
        for file, key in (("tls.key", tls_key), ("sealing.key", sealing_key)):
            if key is not None:
                write_atomically(path / file, certificates.private_pem(key))
        request.save(path / REQUEST_FILE)
        manifest.save(path / "kit.json")
        return cls(path)

    @property
    def request(self) -> JoinRequest:
        return JoinRequest.load(self.path / REQUEST_FILE)

    @cached_property
    def kind(self) -> Kind | None:
        """The kind that the member chose when it made this kit."""
        return self.request.kind

    def export_request(self, summary: Summary | PrivateSummary | None = None) -> Path:
        """The one file that the organiser needs from this member, under the member's name."""
        if isinstance(summary, Summary) and self.is_private:
            raise InputError(f"{self.path} is a private party's kit, which sends no exact summary")
        request = self.request.with_summary(summary, self.sign) if summary else self.request
        request.save(self.request_to_send, private=False)
        return self.request_to_send

    @property
    def federation(self) -> Federation:
        """The file as it is now."""
        return self._file.get()

    def schema(self, labelled: bool = True) -> Schema:
        """For reading this member's rows."""
        federation = self.federation
        return replace(
            federation.data_schema if labelled else federation.query_schema, home=self.path
        )

    @property
    def member(self) -> Member:
        return self.federation.member(self.name)

    @property
    def has_federation(self) -> bool:
        return is_there(self.path / FEDERATION_FILE)

    @property
    def offered(self) -> Federation | None:
        """A later revision that the kit holds without taking it. See `receive`."""
        with suppress(InputError):
            if (offered := self._offered.get()).revision > self.federation.revision:
                return offered
        return None

    @property
    def newest(self) -> Federation:
        return self.offered or self.federation

    @property
    def policy(self) -> Policy:
        """A party's policy as it is now. A damaged one is an error, never a laxer policy."""
        return self._policy.get() if is_there(self.policy_file) else Policy()

    @property
    def adaptation(self) -> Adaptation | None:
        """A user's, as it is now. A damaged one is an error, never an answer without it."""
        return self._adaptation.get() if is_there(self.adaptation_file) else None

    @property
    def is_private(self) -> bool:
        """A kit of that kind, or with a budget, is private whatever federation file it holds."""
        if self.kind == "private" or is_there(self.budget_file):
            return True
        return self.has_federation and self.federation.kind == "private"

    @property
    def budget(self) -> Budget:
        """A private party's, as it is now."""
        return self._budget.get()

    @property
    def is_trained(self) -> bool:
        if self.is_private:
            return is_there(self.budget_file) and self.budget.has_sums
        return self.model_file.exists()

    @property
    def trained_under(self) -> str:
        """The settings digest in a party's model, or "" if it has none that can be read."""
        if not self.model_file.exists():
            return ""
        from memfhe.methods.autoencoders.stored import Header  # which no other role needs

        with suppress(FormatError):
            return Header.of_file(self.model_file).settings or ""
        return ""

    def is_listed_in(self, federation: Federation) -> bool:
        member, own = federation.by_name.get(self.name), self.request
        return member is not None and all(
            getattr(member, field) == getattr(own, field)
            for field in ("role", "identity_key", "sealing_key")
        )

    def require_listing(self, federation: Federation) -> None:
        if not self.is_listed_in(federation):
            raise InputError(f"that federation file does not list this kit's {self.name!r}")

    def pin(self, federation: Federation) -> None:
        """Take a federation file that has yet to list this kit, whose next revision will."""
        with self._revising(federation):
            federation.save(self.path / FEDERATION_FILE)

    def join(self, federation: Federation, way: Way = "join") -> None:
        """Take a first federation file, or a later revision. For a party, that is its consent."""
        self.require_listing(federation)
        with self._revising(federation):
            self._take(federation, way)

    def receive(self, federation: Federation) -> None:
        """Take a revision that came over the network, or else keep it as `offered`.

        A party keeps one that needs its consent. A cloud keeps the one that replaces it, so that
        members can still learn from it where to go.
        """
        if not signing.is_signed(federation):
            raise InputError("that federation file is not signed; only `memfhe join` takes those")
        with self._revising(federation):
            signing.check_successor(self.newest, federation, self.path)
            if (
                signing.other_form(federation) == self.newest
            ):  # so that its fingerprint stays what it was
                federation = self.newest
            if self.is_listed_in(federation) and not self._needs_consent(federation):
                self._take(federation, "network")
            else:
                federation.save(self.path / OFFERED_FILE)

    def changes_to(self, new: Federation, old: Federation) -> list[Change]:
        insists = False
        with suppress(InputError):  # a damaged policy stops the party anyway
            insists = self.policy.needs_all
        return changes(old, new, self.trained_under, insists, not self.is_listed_in(old))

    @property
    def needed_voters(self) -> list[str]:
        """The parties without whose votes this party's is not to count, if there are any.

        They are named, since the cloud may hold a revision with more parties than this kit has.
        """
        federation = self.federation
        return [*federation.parties] if self.policy.needs_all or federation.unanimous else []

    def token_for(self, recipient: Member) -> str:
        return sign_token(self._identity_key, self.federation, self.name, recipient)

    def sign(self, message: bytes) -> bytes:
        """Begin each kind of message with a label of its own: this key also signs tokens."""
        return self._identity_key.sign(message)

    def tag(self, kind: str, digest: bytes) -> str:
        """A name for what has this digest. Without this kit, no guess at that can be tested."""
        keyed = HKDF(SHA256(), length=16, salt=digest, info=f"memfhe tag 1 {kind}".encode())
        return keyed.derive(self._identity_key.private_bytes_raw()).hex()

    @cached_property
    def sealing_key(self) -> X25519PrivateKey:
        key: X25519PrivateKey = certificates.load_private_key(
            self.path / "sealing.key", X25519PrivateKey
        )
        return key

    @cached_property
    def _identity_key(self) -> Ed25519PrivateKey:
        key: Ed25519PrivateKey = certificates.load_private_key(
            self.path / "identity.key", Ed25519PrivateKey
        )
        return key

    def _needs_consent(self, federation: Federation) -> bool:
        if self.role != "party" or self.policy.consent == "always":
            return False
        return any(c.weakens for c in self.changes_to(federation, self.federation))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the kit, so that no other process revises it or draws noise for it meanwhile.

        The folder itself is locked, because a lock file that root made would shut its owner out.
        """
        folder = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder)

    def check_may_take(self, federation: Federation) -> None:
        if self.has_federation:
            signing.check_successor(self.federation, federation, self.path)
            return
        check_protection(federation.kind, self.kind)
        if is_there(self.budget_file):
            self.budget.check_fits(federation.private)

    @contextmanager
    def _revising(self, federation: Federation) -> Iterator[None]:
        signing.check_signature(federation)
        with self.locked():
            self.check_may_take(federation)
            yield

    def _take(self, federation: Federation, way: Way) -> None:
        old = self.federation if self.has_federation else None
        if self.role == "party" and (old is None or old.revision != federation.revision):
            found = self.changes_to(federation, old) if old else [Change("lists this party")]
            record_consent(self.consents_file, federation, way, found)
        if certificate := signing.unsigned(federation).member(self.name).certificate:
            write_atomically(self.certificate_file, certificate)
        federation.save(self.path / FEDERATION_FILE)
        if self.offered is None:
            (self.path / OFFERED_FILE).unlink(missing_ok=True)
