"""Checking an estimator's parameters, which `fit` does first."""

from collections.abc import Collection
from numbers import Integral

from memfhe.errors import InputError


class _InvalidParameter(InputError, TypeError):
    """This is both a `ValueError` and a `TypeError`, as scikit-learn's own is."""


def require(name: str, value: object, valid: bool, wanted: str) -> None:
    if not valid:
        raise _InvalidParameter(f"the {name!r} parameter must be {wanted}, not {value!r}")


def require_count(name: str, value: object, *, optional: bool = False) -> None:
    valid = (optional and value is None) or (isinstance(value, Integral) and int(value) >= 1)
    require(name, value, valid, "a whole number above 0" + (", or None" if optional else ""))


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    valid = isinstance(value, str) and value in choices
    require(name, value, valid, " or ".join(map(repr, choices)))
