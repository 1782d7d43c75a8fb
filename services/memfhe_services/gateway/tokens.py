"""A kit keeps only the hashes of its apps' tokens, so a copy of the file opens nothing."""

import hashlib
import re
import secrets
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock

from memfhe.digests import Digest
from memfhe.errors import AuthenticationError, InputError, UnavailableError
from memfhe.files import Watched, is_there
from memfhe.formats import Document, Record
from memfhe.protocol.members.federation import NAME_PATTERN, Name
from memfhe_services.gateway.home import Home

KIT_APP = "app"  # whoever has the token in the kit's api-token file

_PREFIX = "memfhe_"  # for secret scanners; and no token starts with a dash


class AppToken(Record):
    sha256: Digest  # a token is 256 random bits, so it needs neither salt nor a slow hash
    created: datetime


class _TokenFile(Document):
    FORMAT = "app-tokens"
    apps: dict[Name, AppToken]


class Tokens:
    def __init__(self, home: Home) -> None:
        self._path, self._kit_token_path = home.path / "app-tokens.json", home.api_token_file
        self._lock = FileLock(home.path / ".tokens.lock", mode=0o600)
        # Strict, so that a revoked token is never let in on the word of an earlier file.
        self._file = Watched(self._path, _TokenFile.load, f"{self._path} is missing", strict=True)
        self._kit_token = Watched(
            home.api_token_file, _hash_of_file, f"{home.path} has no api-token", strict=True
        )

    @property
    def apps(self) -> dict[str, AppToken]:
        return self._file.get().apps if is_there(self._path) else {}

    @property
    def has_kit_token(self) -> bool:
        return self._kit_token_path.exists()

    def check(self) -> None:
        """Raise if a file is damaged, or if no app could call."""
        if not self.apps:
            self._kit_token.get()

    def add(self, name: str, *, replace: bool = False) -> str:
        """Make a token for an app. This is the only time that it is known."""
        if not re.fullmatch(NAME_PATTERN, name) or name.lower() == KIT_APP:
            raise InputError(
                f"an app's name has up to 63 letters, digits, - and _, and is not {KIT_APP!r}"
            )
        token = _PREFIX + secrets.token_urlsafe(32)
        entry = AppToken(sha256=_hash(token), created=datetime.now(UTC).replace(microsecond=0))
        with self._lock:
            if name in self.apps and not replace:
                raise InputError(f"{name!r} has a token already; --replace makes a new one")
            _TokenFile(apps=self.apps | {name: entry}).save(self._path)
        return token

    def revoke(self, name: str) -> None:
        with self._lock:
            if name == KIT_APP and self.has_kit_token:
                self._kit_token_path.unlink()
            elif name in self.apps:
                _TokenFile(apps={n: t for n, t in self.apps.items() if n != name}).save(self._path)
            else:
                raise InputError(f"no app named {name!r} has a token")

    def identify(self, token: str) -> str:
        """Return the name of the app that has this token."""
        given = _hash(token)
        try:
            own = self._kit_token.get() if token and self.has_kit_token else ""
            if secrets.compare_digest(given, own):
                return KIT_APP
            for name, entry in self.apps.items():
                if secrets.compare_digest(given, entry.sha256):
                    return name
        except InputError:
            raise UnavailableError(
                "the gateway cannot read its tokens; `memfhe token list` says why"
            ) from None
        raise AuthenticationError("that is not the token of an app, or it has been revoked")


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def _hash_of_file(path: Path) -> str:
    return _hash(path.read_text(errors="replace").strip())
