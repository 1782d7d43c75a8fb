"""Keep the user's keys on disk, optionally under a passphrase.

`secret.key` holds the kit's first secret key. The other circuit's is made when it is first needed,
and is encrypted under the first. So one passphrase guards both, changing it rewrites one file, and
the kit's key id stays what it was.
"""

import base64
import logging
import os
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Annotated

from cryptography.fernet import Fernet, InvalidToken
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt
from filelock import FileLock
from pydantic import StringConstraints

from memfhe.crypto.circuits import HIDING_CIRCUIT, circuit_named, installed_circuits
from memfhe.crypto.keys import EvaluationKey, SecretKey
from memfhe.crypto.names import DEFAULT_NAME, ArgminName
from memfhe.digests import Digest
from memfhe.errors import FormatError, InputError
from memfhe.files import Watched, is_there, write_atomically
from memfhe.formats import Document
from memfhe.protocol.members.kit import Kit

logger = logging.getLogger(__name__)


class _SecretHeader(Document):
    FORMAT = "secret-key"
    VERSION = 2
    key_id: Digest
    salt: Annotated[str, StringConstraints(pattern="^[0-9a-f]{32}$")] | None  # if protected
    circuit: ArgminName = DEFAULT_NAME


class _SecondHeader(Document):
    FORMAT = "second-secret-key"
    key_id: Digest
    under: Digest  # the id of the first key


class Keyring:
    """The keys in a user's kit are made on first use, and again if the settings change.

    A `passphrase` opens the secret key, or protects one that has yet to be made.
    """

    def __init__(self, kit: str | PathLike[str], passphrase: str | None = None) -> None:
        self._kit = Kit(kit, "user")
        self._passphrase = passphrase or None
        self._path = self._kit.path / "secret.key"
        self._second_path = self._kit.path / "second-secret.key"
        self._file = Watched(self._path, self._load, f"{self._path} is missing", strict=True)
        self._second: tuple[SecretKey, SecretKey] | None = None  # with the first, which opened it
        self._lock = FileLock(self._kit.path / ".keys.lock", mode=0o600)

    @property
    def key_id(self) -> str | None:
        """This is the id of the kit's first keys, if there are any."""
        return self._header().key_id if is_there(self._path) else None

    @property
    def protected(self) -> bool:
        """This says whether the secret key has a passphrase."""
        return is_there(self._path) and self._header().salt is not None

    def secret_key(self, circuit: ArgminName | None = None) -> SecretKey:
        """Return a circuit's secret key, or else the kit's first."""
        if not self._current():
            with self._lock:
                if not self._current():
                    unprotected = is_there(self._path) and not self.protected
                    self._make(None if unprotected else self._passphrase)
        name, first = self._file.get()
        if circuit is None or circuit == name:
            return first
        if self._second is None or self._second[0] is not first:
            with self._lock:
                second = self._load_second(circuit, first) or self._make_second(circuit, first)
            self._second = first, second
        return self._second[1]

    def evaluation_key(self, key_id: str, circuit: ArgminName | None = None) -> EvaluationKey:
        """Return the public key material with which the cloud computes."""
        path, read = self._evaluation_path(key_id), circuit_named(circuit or self._header().circuit)
        key = read.read_evaluation_key(path.read_bytes()) if path.exists() else None
        if key is not None and key.public.id == key_id:
            return key
        raise FormatError(f"{path} is missing or damaged; run `memfhe keygen --replace`")

    def replace(self) -> None:
        """Make new keys. Nothing that lasts is encrypted under the old ones."""
        with self._lock:
            self._make(self._passphrase)

    def change_passphrase(self, passphrase: str | None) -> None:
        """Set the key's passphrase. With None, only the file's permissions protect it."""
        with self._lock:
            self.secret_key()
            name, secret = self._file.get()
            self._passphrase = passphrase or None
            self._save(name, secret, self._passphrase)

    def _current(self) -> bool:
        """Say whether there is a first key, and one for the federation's present settings."""
        digest = self._kit.federation.settings.digest
        return is_there(self._path) and self._file.get()[1].public.settings == digest

    def _generate(self, circuit: ArgminName) -> SecretKey:
        logger.info("making new keys for the %s circuit in %s", circuit, self._kit.path)
        settings = self._kit.federation.settings
        secret, evaluation = circuit_named(circuit).generate_keys(settings.shape(), settings.digest)
        write_atomically(self._evaluation_path(secret.public.id), evaluation.to_bytes())
        return secret

    def _make(self, passphrase: str | None) -> None:
        hides = self._kit.federation.hiding is not None
        name = (HIDING_CIRCUIT if hides else installed_circuits()[0]).keys_of
        secret = self._generate(name)
        self._save(name, secret, passphrase)  # the one step that switches over
        self._second_path.unlink(missing_ok=True)
        for path in self._kit.path.glob("evaluation-*.key"):
            if path != self._evaluation_path(secret.public.id):
                path.unlink()

    def _make_second(self, circuit: ArgminName, first: SecretKey) -> SecretKey:
        secret = self._generate(circuit)
        header = _SecondHeader(key_id=secret.public.id, under=first.public.id)
        write_atomically(self._second_path, header.pack(_wrapper(first).encrypt(secret.to_bytes())))
        return secret

    def _evaluation_path(self, key_id: str) -> Path:
        return self._kit.path / f"evaluation-{key_id[:16]}.key"

    def _header(self) -> _SecretHeader:
        with self._path.open("rb") as file:
            return _SecretHeader.unpack(file.readline(), self._path)[0]

    def _save(self, circuit: ArgminName, key: SecretKey, passphrase: str | None) -> None:
        payload, salt = key.to_bytes(), None
        if passphrase is not None:
            salt = os.urandom(16).hex()
            payload = _cipher(passphrase, salt).encrypt(payload)
        header = _SecretHeader(key_id=key.public.id, salt=salt, circuit=circuit)
        write_atomically(self._path, header.pack(payload))

    def _load(self, path: Path) -> tuple[ArgminName, SecretKey]:
        header, payload = _SecretHeader.unpack(path.read_bytes(), path)
        if header.salt is not None:
            if self._passphrase is None:
                raise InputError(f"{path} needs its passphrase; set MEMFHE_PASSPHRASE")
            try:
                payload = _cipher(self._passphrase, header.salt).decrypt(payload)
            except InvalidToken:
                raise InputError(f"that passphrase does not open {path}") from None
        return header.circuit, _parse(header.circuit, payload, header.key_id, path)

    def _load_second(self, circuit: ArgminName, first: SecretKey) -> SecretKey | None:
        """Return the second key, unless there is none or its first key has been replaced."""
        path = self._second_path
        if not path.exists():
            return None
        header, token = _SecondHeader.unpack(path.read_bytes(), path)
        if header.under != first.public.id:
            return None
        try:
            return _parse(circuit, _wrapper(first).decrypt(token), header.key_id, path)
        except InvalidToken:
            raise _damaged(path) from None


def _parse(circuit: ArgminName, payload: bytes, key_id: str, path: Path) -> SecretKey:
    with suppress(FormatError):
        if (key := circuit_named(circuit).read_secret_key(payload)).public.id == key_id:
            return key
    raise _damaged(path)


def _damaged(path: Path) -> FormatError:
    return FormatError(f"{path} is damaged; run `memfhe keygen --replace`")


def _cipher(passphrase: str, salt: str) -> Fernet:
    kdf = Scrypt(bytes.fromhex(salt), length=32, n=2**17, r=8, p=1)
    return Fernet(base64.urlsafe_b64encode(kdf.derive(passphrase.encode())))


def _wrapper(first: SecretKey) -> Fernet:
    kdf = HKDF(SHA256(), length=32, salt=None, info=b"memfhe second secret key 1")
    return Fernet(base64.urlsafe_b64encode(kdf.derive(first.to_bytes())))
