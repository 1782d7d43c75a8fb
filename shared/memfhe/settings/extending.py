"""Append classes and categories' values, which leaves every model valid."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import takewhile

from memfhe.data.names import column_key, label_key, listing, merge_spellings, sorted_labels
from memfhe.errors import InputError
from memfhe.settings.record import Settings
from memfhe.settings.scaling import Indicator


def extend_settings(
    settings: Settings,
    classes: Iterable[str] = (),
    categories: Mapping[str, Iterable[str]] | None = None,
) -> Settings:
    """Add classes and categories' values to settings, or return the very same if none is new.

    They go at the end, so indices stay valid. A new value's column is 0 in all earlier rows and
    is left out of the projection, so earlier models stay right as they are.
    """
    names = {column_key(name): name for name in settings.categories}
    values, indicators = dict(settings.categories), settings.indicators
    for column, given in (categories or {}).items():
        if (name := names.get(column_key(column))) is None:
            known = f"those are {listing(list(values))}" if values else "it has none"
            raise InputError(f"{column!r} is not one of the federation's categories; {known}")
        new = _not_among(values[name], given)
        values[name] += new
        indicators += tuple(Indicator(feature=name, value=value) for value in new)
    labels = settings.classes + _not_among(settings.classes, classes)
    if (labels, indicators) == (settings.classes, settings.indicators):
        return settings
    changes = {"classes": labels, "categories": values, "indicators": indicators}
    earlier = (*settings.earlier, settings.digest)
    return settings.model_validate(settings.model_dump() | changes | {"earlier": earlier})


def added_values(settings: Settings) -> tuple[Indicator, ...]:
    """Return the categories' values that `extend_settings` has appended, the latest first."""
    return tuple(
        takewhile(lambda i: i.value is not None and not i.share, settings.indicators[::-1])
    )


def altered_since(settings: Settings, old: Settings) -> list[str]:
    """List the fields that differ in any way that `extend_settings` could not bring about."""
    kept = {name: getattr(settings, name) for name in Settings.model_fields}
    del kept["earlier"], kept["glossary"]
    kept["classes"] = settings.classes[: len(old.classes)]
    kept["categories"] = {
        name: values[: len(old.categories.get(name, ()))]
        for name, values in settings.categories.items()
    }
    if len(settings.indicators) - len(old.indicators) <= len(added_values(settings)):
        kept["indicators"] = settings.indicators[: len(old.indicators)]
    return [name for name, value in kept.items() if value != getattr(old, name)]


def _not_among(known: tuple[str, ...], given: Iterable[str]) -> tuple[str, ...]:
    spellings = merge_spellings(Counter(given))
    if "" in spellings:
        raise InputError("a class or a category's value cannot be empty")
    return tuple(sorted_labels(spellings[key] for key in spellings.keys() - map(label_key, known)))
