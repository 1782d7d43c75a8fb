"""A kit: the folder with one member's secrets and its copy of the federation file."""

import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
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
from memfhe.caching import remembered
from memfhe.data.options import Schema
from memfhe.errors import InputError, MismatchError
from memfhe.files import Watched, is_there, locked, write_atomically
from memfhe.formats import Document, format_of
from memfhe.methods.interface import Holdings, Method
from memfhe.methods.kinds import GIVES_AWAY, Kind, protects_less, safest
from memfhe.methods.registry import METHODS, kind_kept_in, least_kind
from memfhe.methods.steps import Memory
from memfhe.protocol.members import certificates, signing
from memfhe.protocol.members.changes import Change, changes
from memfhe.protocol.members.consents import Way, record_consent
from memfhe.protocol.members.federation import Address, Federation, JoinRequest, Member, Name, Role
from memfhe.protocol.members.policy import Policy
from memfhe.protocol.members.tokens import sign_token
from memfhe.remedies import option
from memfhe.safekeeping import look_after

FEDERATION_FILE = "federation.json"
OFFERED_FILE = "offered.json"
READING_FILE = "reading.json"
REQUEST_FILE = "request.json"
CONTRIBUTOR_BUDGET = "contributor-budget"
DEFAULT_GATEWAY = "http://127.0.0.1:8000"


class _Manifest(Document):
    FORMAT = "kit"
    name: Name
    role: Role
    gateway: Address | None = None


def is_contributors(kit: Path) -> bool:
    """A contributor is no member, so its kit has a budget but no manifest."""
    return not (kit / "kit.json").exists() and format_of(kit / "budget.json") == CONTRIBUTOR_BUDGET


def check_protection(offered: Kind, chosen: Kind | None) -> None:
    """Refuse a federation of the `offered` kind for a kit that has `chosen` to be safer."""
    if protects_less(offered, chosen):
        raise MismatchError(
            f"that federation is not {chosen}, as this kit requires, but of the {offered} kind: "
            f"{GIVES_AWAY[offered]}. To accept that, make a kit with {option('kind', offered)}"
        )


@remembered
def _schema_at(federation: Federation, home: Path, labelled: bool) -> Schema:
    return replace(federation.method.schema() if labelled else federation.query_schema, home=home)


class Kit:
    """Open the kit at `path`, which must be one of the given role if there is one."""

    def __init__(self, path: str | PathLike[str], role: Role | None = None) -> None:
        self.path = Path(path)
        if is_contributors(self.path):
            raise InputError(
                f"{path} is a contributor's kit, which only `contribute` and `report` take"
            )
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
        self.state_folder = self.path / "state"
        self.journal_folder = self.state_folder / "batches"
        self.policy_file = self.path / "policy.json"
        self.reading_file = self.path / READING_FILE
        self.favours_file = self.path / "favours.json"
        self.pools_folder = self.path / "pools"
        self.consents_file = self.path / "consents.jsonl"
        self._memories: dict[type[Memory], Watched[Memory | None]] = {}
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
        """The member chose this kind when it made the kit."""
        return self.request.kind

    def export_request(self, summary: Document | None = None) -> Path:
        """Write the one file that the organiser needs from this member, under its name."""
        if summary and not isinstance(summary, self.method_type.summary_type):
            raise InputError(
                f"{self.path} is of the {self.method_type.kind} kind, which has other summaries"
            )
        request = self.request.with_summary(summary, self.sign) if summary else self.request
        request.save(self.request_to_send, private=False)
        return self.request_to_send

    @property
    def federation(self) -> Federation:
        """The federation file is read again whenever it has changed."""
        return self._file.get()

    def schema(self, labelled: bool = True) -> Schema:
        """Return the schema by which this member's rows are read."""
        return _schema_at(self.federation, self.path, labelled)

    @property
    def member(self) -> Member:
        return self.federation.member(self.name)

    @property
    def has_federation(self) -> bool:
        return is_there(self.path / FEDERATION_FILE)

    @property
    def offered(self) -> Federation | None:
        """This is a later revision that the kit holds without taking it. See `receive`."""
        with suppress(InputError):
            if (offered := self._offered.get()).revision > self.federation.revision:
                return offered
        return None

    @property
    def newest(self) -> Federation:
        return self.offered or self.federation

    @property
    def policy(self) -> Policy:
        """A party's policy is always current. A damaged one is an error, never a laxer policy."""
        return self._policy.get() if is_there(self.policy_file) else Policy()

    @property
    def adaptation(self) -> Adaptation | None:
        """A user's adaptation is always current. A damaged one is an error, never passed over."""
        return self._adaptation.get() if is_there(self.adaptation_file) else None

    @property
    def least_kind(self) -> Kind | None:
        """Nothing that the kit sends or takes may protect less: than the kind that it chose, than
        one whose noise it has paid for, or than any that has its federation's summaries."""
        joined = least_kind(self.federation.method.summary_type) if self.has_federation else None
        return safest(self.kind, kind_kept_in(self.path), joined)

    @property
    def method_type(self) -> type[Method]:
        """A party's files are this method's, even before it has a federation."""
        return METHODS[self.least_kind or "shown"]

    @property
    def method(self) -> Method:
        """This is the federation's method, unless someone has put a weaker file in the kit."""
        check_protection(self.federation.kind, self.least_kind)
        return self.federation.method

    @property
    def model_file(self) -> Path:
        return self.path / self.method_type.model_file

    @property
    def memory(self) -> Memory | None:
        """A party remembers this of its rows, as the file is now."""
        kind = self.method_type.memory_type
        if not is_there(path := self.path / kind.FILE):
            return None
        watched = Watched(path, lambda _: kind.recall(self.path), "", strict=True)
        return self._memories.setdefault(kind, watched).get()

    def own_schema(self) -> Schema:
        """Return the schema of the rows that a party summarises or trains on."""
        offered = self.schema() if self.has_federation else Schema(home=self.path)
        return memory.reading(offered) if (memory := self.memory) else offered

    def holdings(self) -> Holdings:
        memory, sent = self.memory, None
        if memory is None and is_there(self.request_to_send):
            sent = JoinRequest.load(self.request_to_send).summary
        if not self.has_federation:
            return Holdings(self.name, memory, sent=sent)
        listed = self.is_listed_in(self.federation)
        return Holdings(self.name, memory, self.method, listed, sent, used=True)

    @property
    def trained_under(self) -> str | None:
        """This is the settings digest of a party's model, or "" if it is damaged, or else None."""
        return self.method_type.trained_under(self.model_file)

    def training(self) -> AbstractContextManager[None]:
        """Hold the kit, so that no other process trains or draws noise for it meanwhile."""
        return locked(self.path / "kit.json")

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
            held = self.newest
            signing.check_successor(held, federation, self.path)
            if signing.is_signed(held) and federation.signed_content == held.signed_content:
                # Anyone can respell a file of an earlier version so that its fingerprint changes.
                federation = held
            if self.is_listed_in(federation) and not self._needs_consent(federation):
                self._take(federation, "network")
            else:
                federation.save(self.path / OFFERED_FILE)

    def changes_to(self, new: Federation, old: Federation) -> list[Change]:
        insists = False
        with suppress(InputError):  # a damaged policy stops the party anyway
            insists = self.policy.needs_all
        return changes(old, new, self.trained_under or "", insists, not self.is_listed_in(old))

    @property
    def needed_voters(self) -> list[str]:
        """This party's vote is not to count without the votes of these parties.

        They are named, since the cloud may hold a revision with more parties than this kit has.
        """
        federation = self.federation
        return [*federation.parties] if self.policy.needs_all or federation.unanimous else []

    def token_for(self, recipient: Member) -> str:
        return sign_token(self._identity_key, self.federation, self.name, recipient)

    def sign(self, message: bytes) -> bytes:
        """Sign a message, which must begin with a label of its own: this key also signs tokens."""
        return self._identity_key.sign(message)

    def tag(self, kind: str, digest: bytes) -> str:
        """Name what has this digest, so that no guess at it can be tested without this kit."""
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

    def check_may_take(self, federation: Federation) -> None:
        if self.has_federation:
            signing.check_successor(self.federation, federation, self.path)
            return
        check_protection(federation.kind, self.least_kind)
        if memory := self.memory:
            memory.check_fits(federation.hiding)

    @contextmanager
    def _revising(self, federation: Federation) -> Iterator[None]:
        signing.check_signature(federation)
        with locked(self.path):
            self.check_may_take(federation)
            yield

    def _take(self, federation: Federation, way: Way) -> None:
        old = self.federation if self.has_federation else None
        if self.role == "party" and (old is None or old.revision != federation.revision):
            found = self.changes_to(federation, old) if old else [Change("lists this party")]
            record_consent(self.consents_file, federation, way, found)
        if certificate := federation.member(self.name).certificate:
            write_atomically(self.certificate_file, certificate)
        federation.save(self.path / FEDERATION_FILE)
        if self.offered is None:
            (self.path / OFFERED_FILE).unlink(missing_ok=True)
