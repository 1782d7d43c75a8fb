"""Keep the user's lasting keys, each of which is made when a query first needs it.

`secret.key` holds the kit's first key, under which the others are encrypted. So one passphrase
guards all of them, changing it rewrites one file, and the kit's key id stays what it was.
"""

import logging
from os import PathLike
from pathlib import Path

from filelock import FileLock

from memfhe.crypto.circuits import (
    DEFAULT_CIRCUIT,
    HIDING_CIRCUIT,
    circuit_named,
    installed_circuits,
)
from memfhe.crypto.keys import EvaluationKey, SecretKey
from memfhe.crypto.names import ArgminName
from memfhe.errors import FormatError
from memfhe.files import Watched, is_there, write_atomically
from memfhe.protocol.members.kit import Kit
from memfhe_user.key_files import FirstHeader, FirstKey

logger = logging.getLogger(__name__)

_FURTHER_FILES = ("second-secret.key", "third-secret.key")
_CIRCUITS = (HIDING_CIRCUIT.keys_of, DEFAULT_CIRCUIT.name)  # in the order in which they fill those


class Keyring:
    """The keys in a user's kit are made on first use, and again if the settings change.

    Labels need a circuit's keys. Risks need none, since each query for them has a key of its own.
    A `passphrase` opens the kit's first key, or protects one that has yet to be made.
    """

    def __init__(self, kit: str | PathLike[str], passphrase: str | None = None) -> None:
        self._kit = Kit(kit, "user")
        self._passphrase = passphrase or None
        self._path = self._kit.path / "secret.key"
        self._file = Watched(self._path, self._load, f"{self._path} is missing", strict=True)
        self._further: dict[ArgminName, tuple[FirstKey, SecretKey]] = {}  # with what opened each
        self._lock = FileLock(self._kit.path / ".keys.lock", mode=0o600)

    @property
    def key_id(self) -> str | None:
        """This is the id of the kit's first key, if there is one."""
        return FirstHeader.read(self._path).key_id if is_there(self._path) else None

    @property
    def protected(self) -> bool:
        """This says whether the secret keys have a passphrase."""
        return is_there(self._path) and FirstHeader.read(self._path).salt is not None

    def unlock(self) -> None:
        """Open the kit's first key, or make it. This raises an error if the passphrase is wrong."""
        self._first()

    def secret_key(self, circuit: ArgminName | None = None) -> SecretKey:
        """Return a circuit's secret key, or else the one that the kit's labels usually need."""
        first = self._first()
        circuit = circuit or first.circuit or HIDING_CIRCUIT.keys_of
        if first.key and circuit == first.circuit:
            return first.key
        if circuit not in self._further or self._further[circuit][0] is not first:
            others = [name for name in _CIRCUITS if name != first.circuit]
            path = self._kit.path / _FURTHER_FILES[others.index(circuit)]
            with self._lock:
                if (key := first.load_further(path, circuit)) is None:
                    first.save_further(path, key := self._generate(circuit))
            self._further[circuit] = first, key
        return self._further[circuit][1]

    def evaluation_key(self, key_id: str, circuit: ArgminName | None = None) -> EvaluationKey:
        """Return the public key material with which the cloud computes."""
        circuit = circuit or FirstHeader.read(self._path).circuit or HIDING_CIRCUIT.keys_of
        path, read = self._evaluation_path(key_id), circuit_named(circuit).read_evaluation_key
        if path.exists() and (key := read(path.read_bytes())).public.id == key_id:
            return key
        raise FormatError(f"{path} is missing or damaged; run `memfhe keygen --replace`")

    def replace(self) -> None:
        """Make new keys. Nothing that lasts is encrypted under the old ones."""
        with self._lock:
            self._make(self._passphrase)

    def change_passphrase(self, passphrase: str | None) -> None:
        """Set the keys' passphrase. With None, only the file's permissions protect them."""
        with self._lock:
            first = self._first()
            self._passphrase = passphrase or None
            first.save(self._path, self._passphrase)

    def _first(self) -> FirstKey:
        if not self._current():
            with self._lock:
                if not self._current():
                    unprotected = is_there(self._path) and not self.protected
                    self._make(None if unprotected else self._passphrase)
        return self._file.get()

    def _current(self) -> bool:
        """Say whether there is a first key, and one for the federation's present settings."""
        digest = self._kit.federation.settings.digest
        return is_there(self._path) and self._file.get().settings == digest

    def _make(self, passphrase: str | None) -> None:
        federation = self._kit.federation
        if federation.release == "scores":
            first = FirstKey.random(federation.settings.digest)
        else:
            name = (HIDING_CIRCUIT if federation.hiding else installed_circuits()[0]).keys_of
            first = FirstKey.of(name, self._generate(name))
        first.save(self._path, passphrase)  # the one step that switches over
        for file in _FURTHER_FILES:
            (self._kit.path / file).unlink(missing_ok=True)
        for path in self._kit.path.glob("evaluation-*.key"):
            if path != self._evaluation_path(first.id):
                path.unlink()

    def _generate(self, circuit: ArgminName) -> SecretKey:
        logger.info("making new keys for the %s circuit in %s", circuit, self._kit.path)
        settings = self._kit.federation.settings
        secret, evaluation = circuit_named(circuit).generate_keys(settings.shape(), settings.digest)
        write_atomically(self._evaluation_path(secret.public.id), evaluation.to_bytes())
        return secret

    def _evaluation_path(self, key_id: str) -> Path:
        return self._kit.path / f"evaluation-{key_id[:16]}.key"

    def _load(self, path: Path) -> FirstKey:
        return FirstKey.load(path, self._passphrase)
