"""The sites that a federation is founded on: rows, summaries, or join requests that hold one."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, cast

from memfhe.arrays import Frame
from memfhe.data import Dataset
from memfhe.data.coding import embedded
from memfhe.data.options import Schema
from memfhe.data.patients import with_ids
from memfhe.errors import InputError
from memfhe.formats import format_of
from memfhe.methods.registry import summary_type
from memfhe.methods.steps import Site
from memfhe.protocol.members.federation import JoinRequest
from memfhe.summaries.summary import is_summary

Sample = Dataset | Frame | str | PathLike[str]
Reader = Callable[[Any, Schema], Dataset]


def sites_of(samples: Sequence[Sample], read: Reader) -> list[Site]:
    """Load the summaries, and leave rows to `read` later. A name that comes again gets a number."""
    sites, seen = [], Counter[str]()
    for number, sample in enumerate(samples, 1):
        name = str(sample) if isinstance(sample, str | PathLike) else f"sample {number}"
        seen[name] += 1
        name = f"{name} ({seen[name]})" if seen[name] > 1 else name
        if not is_summary(sample):
            sites.append(
                Site(name, partial(_as_is if isinstance(sample, Dataset) else read, sample))
            )
        elif (site := load_site(name, Path(cast(str, sample)))).summary:
            sites.append(site)
        else:
            raise InputError(f"{sample} is a join request without a summary")
    return sites


def site_of(name: str, request: JoinRequest) -> Site:
    return Site(name, summary=request.summary, key=request.identity_key)


def load_site(name: str, path: Path) -> Site:
    if (found := format_of(path)) == JoinRequest.FORMAT:
        return site_of(name, JoinRequest.load(path))
    return Site(name, summary=summary_type(found).load(path))


def _as_is(data: Any, schema: Schema) -> Dataset:
    return with_ids(embedded(data, schema, keeps=True))
