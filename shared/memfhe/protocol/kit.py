"""A kit: the folder with one member's secrets and its copy of the federation file."""

import secrets
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Self

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from memfhe.digests import require_same_settings
from memfhe.errors import InputError
from memfhe.files import Watched, write_atomically
from memfhe.formats import Document
from memfhe.protocol.certificates import load_private_key, new_tls_key, private_pem, public_pem
from memfhe.protocol.federation import Address, Federation, JoinRequest, Member, Name, Role
from memfhe.protocol.tokens import sign_token

FEDERATION_FILE = "federation.json"
REQUEST_FILE = "request.json"
DEFAULT_GATEWAY = "http://127.0.0.1:8000"


class _Manifest(Document):
    FORMAT = "kit"
    name: Name
    role: Role
    gateway: Address | None = None


class Kit:
    """Opens the kit at `path`, which must be one of the given role if there is one."""

    def __init__(self, path: str | PathLike[str], role: Role | None = None) -> None:
        self.path = Path(path)
        if not (self.path / "kit.json").exists():
            raise InputError(f"{path} is not a kit; `memfhe init` and `memfhe identity` make them")
        manifest = _Manifest.load(self.path / "kit.json")
        if role not in (None, manifest.role):
            raise InputError(f"{path} is a {manifest.role}'s kit, and this needs a {role}'s")
        self.name, self.role = manifest.name, manifest.role
        self.gateway = manifest.gateway or DEFAULT_GATEWAY
        self.tls_key_file = self.path / "tls.key"
        self.certificate_file = self.path / "certificate.pem"
        self.api_token_file = self.path / "api-token"
        self.model_file = self.path / "model.npz"
        self.state_folder = self.path / "state"
        self._settings_digest: str | None = None
        self._file = Watched(
            self.path / FEDERATION_FILE,
            self._load_federation,
            f"{path} has no federation yet; run `memfhe join`",
        )

    @classmethod
    def create(
        cls, path: Path, name: str, role: Role, address: str | None, gateway: str | None = None
    ) -> Self:
        """Make a member's secrets, and its join request, which holds their public halves."""
        identity, tls_key = Ed25519PrivateKey.generate(), None if role == "user" else new_tls_key()
        manifest = _Manifest(name=name, role=role, gateway=gateway)
        request = JoinRequest(
            name=name,
            role=role,
            address=address,
            identity_key=identity.public_key().public_bytes_raw().hex(),
            tls_key=None if tls_key is None else public_pem(tls_key.public_key()),
        )
        if path.exists() and any(path.iterdir()):
            raise InputError(f"{path} is not empty; a new kit needs a folder of its own")
        path.mkdir(parents=True, exist_ok=True)
        path.chmod(0o700)
        write_atomically(path / "identity.key", private_pem(identity))
        if tls_key is None:
            write_atomically(path / "api-token", secrets.token_urlsafe(32))
        else:
            write_atomically(path / "tls.key", private_pem(tls_key))
        request.save(path / REQUEST_FILE)
        manifest.save(path / "kit.json")
        return cls(path)

    @property
    def request(self) -> JoinRequest:
        return JoinRequest.load(self.path / REQUEST_FILE)

    @property
    def federation(self) -> Federation:
        """The file as it is now."""
        return self._file.get()

    @property
    def member(self) -> Member:
        return self.federation.member(self.name)

    def join(self, federation: Federation) -> None:
        """Take a first federation file, or a later revision of the same federation."""
        member = federation.by_name.get(self.name)
        if member is None or (member.identity_key, member.role) != (
            self.request.identity_key,
            self.role,
        ):
            raise InputError(f"that federation file does not list this kit's {self.name!r}")
        if (self.path / FEDERATION_FILE).exists():
            if federation.id != self.federation.id:
                raise InputError(f"{self.path} belongs to another federation")
            digests = (federation.settings.digest, self.federation.settings.digest)
            require_same_settings("that federation file", *digests)
            if federation.revision < self.federation.revision:
                raise InputError(f"{self.path} has a later revision than {federation.revision}")
        if member.certificate is not None:
            write_atomically(self.certificate_file, member.certificate)
        federation.save(self.path / FEDERATION_FILE)

    def token_for(self, recipient: str) -> str:
        return sign_token(self._identity_key, self.federation, self.name, recipient)

    def _load_federation(self, path: Path) -> Federation:
        """Members may change under a running service, but not what its model and keys are for."""
        federation = Federation.load(path)
        digest = federation.settings.digest
        self._settings_digest = self._settings_digest or digest
        require_same_settings("the new federation file", digest, self._settings_digest)
        return federation

    @cached_property
    def _identity_key(self) -> Ed25519PrivateKey:
        key: Ed25519PrivateKey = load_private_key(self.path / "identity.key", Ed25519PrivateKey)
        return key
