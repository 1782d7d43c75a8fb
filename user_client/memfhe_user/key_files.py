"""A user's secret keys are stored in these formats.

The kit's *first* key may be under a passphrase, and each further key is under the first. Where
users get scores, no query may ever need a circuit's keys, so the first is only random bytes.
"""

import base64
import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Self

from cryptography.fernet import Fernet, InvalidToken
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt
from pydantic import StringConstraints

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.keys import SecretKey
from memfhe.crypto.names import DEFAULT_NAME, ArgminName
from memfhe.digests import Digest
from memfhe.errors import FormatError, InputError
from memfhe.files import write_atomically
from memfhe.formats import Document

_DIGEST_BYTES = 32


class FirstHeader(Document):
    FORMAT = "secret-key"
    VERSION = 3
    key_id: Digest
    salt: Annotated[str, StringConstraints(pattern="^[0-9a-f]{32}$")] | None  # if protected
    circuit: ArgminName | None = DEFAULT_NAME

    @classmethod
    def read(cls, path: Path) -> Self:
        with path.open("rb") as file:
            return cls.unpack(file.readline(), path)[0]


class _FurtherHeader(Document):
    FORMAT = "second-secret-key"
    key_id: Digest
    under: Digest  # the id of the first key


@dataclass(frozen=True, eq=False)
class FirstKey:
    """This is a circuit's secret `key`, or else a settings digest and as many random bytes."""

    id: str
    settings: str
    content: bytes = field(repr=False)
    circuit: ArgminName | None = None
    key: SecretKey | None = field(default=None, repr=False)

    @classmethod
    def of(cls, circuit: ArgminName, key: SecretKey) -> Self:
        return cls(key.public.id, key.public.settings, key.to_bytes(), circuit, key)

    @classmethod
    def random(cls, settings: str) -> Self:
        return cls._bare(bytes.fromhex(settings) + os.urandom(_DIGEST_BYTES))

    @classmethod
    def _bare(cls, content: bytes) -> Self:
        return cls(hashlib.sha256(content).hexdigest(), content[:_DIGEST_BYTES].hex(), content)

    @classmethod
    def load(cls, path: Path, passphrase: str | None) -> Self:
        header, payload = FirstHeader.unpack(path.read_bytes(), path)
        if header.salt is not None:
            if passphrase is None:
                raise InputError(f"{path} needs its passphrase; set MEMFHE_PASSPHRASE")
            try:
                payload = _cipher(passphrase, header.salt).decrypt(payload)
            except InvalidToken:
                raise InputError(f"that passphrase does not open {path}") from None
        if circuit := header.circuit:
            return cls.of(circuit, _parse(circuit, payload, header.key_id, path))
        if (first := cls._bare(payload)).id != header.key_id:
            raise _damaged(path)
        return first

    def save(self, path: Path, passphrase: str | None) -> None:
        payload, salt = self.content, None
        if passphrase is not None:
            salt = os.urandom(16).hex()
            payload = _cipher(passphrase, salt).encrypt(payload)
        header = FirstHeader(key_id=self.id, salt=salt, circuit=self.circuit)
        write_atomically(path, header.pack(payload))

    def load_further(self, path: Path, circuit: ArgminName) -> SecretKey | None:
        """Return a further key, unless there is none or it is under a first key of before."""
        if not path.exists():
            return None
        header, token = _FurtherHeader.unpack(path.read_bytes(), path)
        if header.under != self.id:
            return None
        try:
            return _parse(circuit, self._wrapper().decrypt(token), header.key_id, path)
        except InvalidToken:
            raise _damaged(path) from None

    def save_further(self, path: Path, key: SecretKey) -> None:
        header = _FurtherHeader(key_id=key.public.id, under=self.id)
        write_atomically(path, header.pack(self._wrapper().encrypt(key.to_bytes())))

    def _wrapper(self) -> Fernet:
        kdf = HKDF(SHA256(), length=32, salt=None, info=b"memfhe second secret key 1")
        return Fernet(base64.urlsafe_b64encode(kdf.derive(self.content)))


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
