"""The reading options that a party's kit keeps, so that no later training forgets to mend."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, field_validator

from memfhe.data.dataset import Dataset
from memfhe.data.names import column_key
from memfhe.data.options import ReadOptions, Schema
from memfhe.errors import DataError, FormatError
from memfhe.formats import Document
from memfhe.protocol.members.kit import READING_FILE, Kit
from memfhe.protocol.messages.bodies import MissingCodes
from memfhe.remedies import option, worded

# What values mean holds for any of the party's files. The rest may have been one file's own.
_VALUES = {"recode", "rescale", "at_limit", "na_values", "not_missing"}
_FORM = {"separator", "encoding", "header", "skip_rows", "sheet"}


class Reading(Document):
    FORMAT = "reading"
    VERSION = 2

    options: dict[str, Any]  # those of `ReadOptions` that are not at their defaults

    @field_validator("options")
    @classmethod
    def _check(cls, options: dict[str, Any]) -> dict[str, Any]:
        if unknown := options.keys() - vars(ReadOptions()):
            raise ValueError(f"there is no option {min(unknown)!r:.40}")
        return _chosen(TypeAdapter(ReadOptions).validate_python(options))


def remembered_ids(kit: Path) -> str | None:
    """Return the column that the site named for its patients' ids, if it named one."""
    if not (kit / READING_FILE).exists():
        return None
    return Reading.load(kit / READING_FILE).options.get("id_column")


def remember(kit: Path, options: ReadOptions) -> None:
    if chosen := {name: value for name, value in _chosen(options).items() if name != "labels"}:
        Reading(options=chosen).save(kit / READING_FILE)
    else:
        (kit / READING_FILE).unlink(missing_ok=True)


def missing_codes(kit: Kit) -> MissingCodes:
    """Return the kit's `na_values`. They hint at its rows, so a private party has none."""
    codes: MissingCodes = {}
    if kit.method_type.noisy:
        return codes
    features = {column_key(name): name for name in ("", *kit.federation.settings.features)}
    with suppress(OSError, FormatError):
        entries = Reading.load(kit.reading_file).options.get("na_values", ())
        for entry in ",".join(entries).split(","):
            column, _, code = entry.rpartition("=")
            with suppress(KeyError, ValueError):
                if math.isfinite(number := float(code.replace("−", "-"))):
                    codes.setdefault(features[column_key(column)], []).append(number)
    return codes


def read_own(
    kit: Path,
    schema: Schema,
    source: Any,
    options: ReadOptions,
    *,
    forget: bool,
    read: Callable[[Any, ReadOptions, Schema], Dataset],
    tell: Callable[..., None],
    for_noise: bool,
) -> tuple[Dataset, ReadOptions]:
    """Read a site's rows, under the given options and those that the kit has besides.

    Rows that are `for_noise` take all of those, or a cell could decide which of them apply.
    """
    given, kept = _chosen(options), {}
    if (kit / READING_FILE).exists() and not forget:
        kept = _besides(Reading.load(kit / READING_FILE).options, given)

    def under(names: set[str]) -> tuple[Dataset, ReadOptions]:
        used = {name: value for name, value in kept.items() if name in names}
        joined = {name: used[name] + given[name] for name in used.keys() & given.keys()}
        data = read(source, options := ReadOptions(**used | given | joined), schema)
        if used:
            tell(_told(used))
        return data, options

    if for_noise:
        try:
            return under({*kept})
        except DataError as error:
            if not kept:
                raise
            advice = _told(kept)
            if "id_column" in kept:
                advice += f". If the patients' ids have a new name, give it with {option('groups')}"
            raise DataError(f"{error}\n{advice}") from None
    if kept.keys() & _FORM:
        with suppress(DataError):
            return under(kept.keys() - _FORM)
    try:
        return under({*kept})
    except DataError:
        if kept.keys() - _VALUES:
            with suppress(DataError):
                return under(_VALUES)
        if kept:
            tell(_told(kept))
        raise


def _besides(kept: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """A given option replaces a kept one, but a mend of one column leaves those of the others."""
    left = {name: value for name, value in kept.items() if name not in given}
    for name in _VALUES & kept.keys() & given.keys():
        mended = {column_key(entry.partition(":")[0]) for entry in given[name]}
        left[name] = tuple(e for e in kept[name] if column_key(e.partition(":")[0]) not in mended)
    return {name: value for name, value in left.items() if value != ()}


def _told(options: dict[str, Any]) -> str:
    forget = option("forget_options", True)
    return f"the kit adds the options {worded(options)}; {forget} reads without them"


def _chosen(options: ReadOptions) -> dict[str, Any]:
    defaults = vars(ReadOptions())
    return {name: value for name, value in vars(options).items() if value != defaults[name]}
