"""What a federation is founded on: rows or summaries, each from one site."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from memfhe.errors import InputError
from memfhe.protocol.members.federation import JoinRequest
from memfhe.scoring.summary import Summary


def is_summary(path: Path) -> bool:
    """Or a join request, which may hold one."""
    return path.is_file() and _start(path).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def load_summary(path: Path) -> Summary:
    if JoinRequest.FORMAT.encode() not in _start(path):
        return Summary.load(path)
    if (summary := JoinRequest.load(path).summary) is None:
        raise InputError(f"{path} is a join request without a summary")
    return summary


def by_site(named: Iterable[tuple[str, Summary]]) -> dict[str, Summary]:
    """A name that comes again gets a number."""
    sites, seen = {}, Counter[str]()
    for name, summary in named:
        seen[name] += 1
        sites[f"{name} ({seen[name]})" if seen[name] > 1 else name] = summary
    return sites


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(100).partition(b",")[0]
