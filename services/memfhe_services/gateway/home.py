"""A gateway keeps its tokens, log and jobs in a user's kit, or else in a folder of its own."""

import os
import secrets
from pathlib import Path
from typing import Self

from memfhe.errors import InputError
from memfhe.files import write_atomically
from memfhe.protocol.members.kit import DEFAULT_GATEWAY, Kit
from memfhe.safekeeping import look_after

_MARK = "gateway.txt"
_ABOUT = "`memfhe serve gateway --model` keeps its tokens, audit log and jobs in this folder.\n"


class OwnFolder:
    """This has those parts of a user's kit that an exported model's gateway needs."""

    name, gateway = "gateway", DEFAULT_GATEWAY

    def __init__(self, path: Path) -> None:
        self.path, self.state_folder = path, path / "state"
        self.api_token_file = path / "api-token"
        look_after(path)

    @staticmethod
    def is_at(path: Path) -> bool:
        return (path / _MARK).is_file()

    @classmethod
    def take(cls, path: Path) -> Self:
        """Open the folder. Only a new one gets a token, so a revoked token stays revoked."""
        path.mkdir(mode=0o700, exist_ok=True)
        if path.stat().st_uid != os.geteuid():  # who could have put a token of their own there
            raise InputError(f"{path} belongs to another user")
        if (new := not cls.is_at(path)) and any(path.iterdir()):
            raise InputError(f"{path} is not empty, and no gateway has made it")
        path.chmod(0o700)
        if new:
            write_atomically(path / _MARK, _ABOUT)
            write_atomically(path / "api-token", secrets.token_urlsafe(32))
        return cls(path)


Home = Kit | OwnFolder
