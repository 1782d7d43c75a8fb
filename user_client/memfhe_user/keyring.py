"""The user's keys on disk, optionally under a passphrase."""

import base64
import logging
import os
from os import PathLike
from pathlib import Path
from typing import Annotated

import numpy as np
from cryptography.fernet import Fernet, InvalidToken
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt
from filelock import FileLock
from pydantic import StringConstraints

from memfhe.crypto.keys import EvaluationKey, PublicKey, SecretKey, generate_keys
from memfhe.crypto.parameters import DIMENSION
from memfhe.digests import Digest, require_same_settings
from memfhe.errors import FormatError, InputError
from memfhe.files import Watched, write_atomically
from memfhe.formats import Document
from memfhe.protocol.kit import Kit

logger = logging.getLogger(__name__)


class _SecretHeader(Document):
    FORMAT = "secret-key"
    key_id: Digest
    salt: Annotated[str, StringConstraints(pattern="^[0-9a-f]{32}$")] | None  # if protected


class Keyring:
    """The keys in a user's kit. They are made on first use, which needs Concrete."""

    def __init__(self, kit: str | PathLike[str], passphrase: str | None = None) -> None:
        self._kit = Kit(kit, "user")
        self._passphrase = passphrase or None
        self._path = self._kit.path / "secret.key"
        self._file = Watched(self._path, self._load, f"{self._path} is missing")
        self._lock = FileLock(self._kit.path / ".keys.lock", mode=0o600)

    @property
    def key_id(self) -> str | None:
        """The id of the present keys, if there are any."""
        return self._header().key_id if self._path.exists() else None

    @property
    def protected(self) -> bool:
        return self._path.exists() and self._header().salt is not None

    def secret_key(self) -> SecretKey:
        if not self._path.exists():
            with self._lock:
                if not self._path.exists():
                    self.replace()
        key = self._file.get()
        require_same_settings("the key", key.public.settings, self._kit.federation.settings.digest)
        return key

    def evaluation_key(self, key_id: str) -> EvaluationKey:
        path = self._evaluation_path(key_id)
        if (
            path.exists()
            and (key := EvaluationKey.from_bytes(path.read_bytes())).public.id == key_id
        ):
            return key
        raise FormatError(f"{path} is missing or damaged; run `memfhe keygen --replace`")

    def replace(self) -> None:
        """Make new keys. Nothing that lasts is encrypted under the old ones."""
        logger.info("making new keys in %s", self._kit.path)
        settings = self._kit.federation.settings
        with self._lock:
            secret, evaluation = generate_keys(settings.layout, settings.digest)
            path = self._evaluation_path(secret.public.id)
            write_atomically(path, evaluation.to_bytes())
            self._save(secret)  # the one step that switches over
            for old in set(self._kit.path.glob("evaluation-*.key")) - {path}:
                old.unlink()

    def change_passphrase(self, passphrase: str | None) -> None:
        with self._lock:
            secret = self.secret_key()
            self._passphrase = passphrase or None
            self._save(secret)

    def _evaluation_path(self, key_id: str) -> Path:
        return self._kit.path / f"evaluation-{key_id[:16]}.key"

    def _header(self) -> _SecretHeader:
        return _SecretHeader.unpack(self._path.read_bytes(), self._path)[0]

    def _save(self, key: SecretKey) -> None:
        payload, salt = np.packbits(key.bits.astype(bool)).tobytes() + key.public.to_bytes(), None
        if self._passphrase is not None:
            salt = os.urandom(16).hex()
            payload = _cipher(self._passphrase, salt).encrypt(payload)
        write_atomically(self._path, _SecretHeader(key_id=key.public.id, salt=salt).pack(payload))

    def _load(self, path: Path) -> SecretKey:
        header, payload = _SecretHeader.unpack(path.read_bytes(), path)
        if header.salt is not None:
            if self._passphrase is None:
                raise InputError(f"{path} needs its passphrase; set MEMFHE_PASSPHRASE")
            try:
                payload = _cipher(self._passphrase, header.salt).decrypt(payload)
            except InvalidToken:
                raise InputError(f"that passphrase does not open {path}") from None
        packed, public = payload[: DIMENSION // 8], PublicKey.from_bytes(payload[DIMENSION // 8 :])
        key = SecretKey(public, np.unpackbits(np.frombuffer(packed, np.uint8)).astype(np.uint64))
        probe = np.arange(8)
        if public.id != header.key_id or np.any(key.decrypt(public.encrypt(probe)) != probe):
            raise FormatError(f"{path} is damaged; run `memfhe keygen --replace`")
        return key


def _cipher(passphrase: str, salt: str) -> Fernet:
    kdf = Scrypt(bytes.fromhex(salt), length=32, n=2**17, r=8, p=1)
    return Fernet(base64.urlsafe_b64encode(kdf.derive(passphrase.encode())))
