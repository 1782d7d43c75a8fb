"""Where the user says to write, only a file of the kind being written is replaced."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from memfhe.errors import InputError
from memfhe.files import require_writable
from memfhe.formats import format_of


class Output(NamedTuple):
    """An output is a kind of file that memfhe writes, with the way to know one."""

    name: str  # as it follows "is not"
    recognises: Callable[[Path], bool]


SUMMARY = Output("an exact summary", lambda path: format_of(path) == "summary")


def check_output(path: Path, kind: Output, *inputs: Path | None) -> None:
    """Refuse a path that cannot be written, or that holds anything but an output of this kind.

    Call this before the work begins. The command's `inputs` are refused whatever their kind.
    """
    if path.is_file():
        if any(given and given.exists() and path.samefile(given) for given in inputs):
            raise InputError(f"{path} is read by this command, which would overwrite it")
        if path.stat().st_size and not kind.recognises(path):
            raise InputError(
                f"{path} exists, and is not {kind.name}, so it stays as it is; choose another "
                "name, or delete it first"
            )
    require_writable(path)


def start_of(path: Path, size: int = 2048) -> bytes:
    """Read the first bytes of a file, which may be large."""
    with path.open("rb") as file:
        return file.read(size)
