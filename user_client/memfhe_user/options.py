"""A query's options are declared once, here.

The clients, the estimator, the gateway and the command line all take theirs from these classes.
Nothing heavy is imported here, because `--help` reads them.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Any, Literal, ParamSpec, Protocol, TypeVar

from memfhe.crypto.names import CircuitName, Release
from memfhe.errors import InputError

P = ParamSpec("P")
R = TypeVar("R", covariant=True)

Names = Sequence[str] | None
Amounts = Mapping[Any, float] | None  # by class


def _option(default: object, help: str) -> Any:
    return field(default=default, metadata={"help": help})


@dataclass(kw_only=True, eq=False, repr=False)
class CommonOptions:
    """These options make sense for the estimator too."""

    parties: Names = _option(None, "ask only these parties")
    quorum: int | None = _option(None, "demand more votes than the federation's least")
    favour: Amounts = _option(None, "add to a class's sum, which makes that label likelier")
    show_rows: bool = _option(False, "send rows in the clear, though they can be hidden")
    hide_rows: bool = _option(False, "fail, and send nothing, if rows cannot be hidden")
    threshold: Amounts = _option(None, "give a class as the label from this probability on")
    at: float | None = _option(
        None, "of a time to an event: the risk by this time, not the horizon"
    )
    adapt: bool = _option(True, "blend in the kit's own model and prevalence, if it has them")
    strict: bool = _option(True, "withhold the answer to a row that cannot be right")


@dataclass(kw_only=True)
class QueryOptions(CommonOptions):
    circuit: Literal["auto", CircuitName] = _option(
        "auto", "by default, the one for hidden rows, or the cheaper of the two for shown ones"
    )
    require_all_classes: bool = _option(False, "fail if a class has no party's vote")
    release: Release | None = _option(None, "what to ask for (default: all that users may get)")
    explain: bool = _option(
        False, "give each value's effect on the risks, at one more row of quota for each feature"
    )


@dataclass(kw_only=True)
class BatchOptions(QueryOptions):
    """These add the options that only a Python program can give."""

    require_all_rows: bool = _option(False, "fail, and send nothing, if a row would get no answer")
    progress: Callable[[int], object] | None = _option(None, "told how many rows each part had")
    journal: str | PathLike[str] | None = _option(
        None, "a file from which the same call resumes; it holds labels, so delete it afterwards"
    )


class _OnRows(Protocol[P, R]):
    def __call__(self, rows: Any, *args: P.args, **options: P.kwargs) -> R: ...


def spelt_out(kind: Callable[P, Any]) -> Callable[[Callable[..., R]], _OnRows[P, R]]:
    """Show a method's `**options` as the fields of `kind`, to `help` and to type checkers."""

    def decorate(method: Any) -> Any:
        signature = inspect.signature(method)
        parameters = [*signature.parameters.values()][:-1]
        parameters += inspect.signature(kind).parameters.values()
        method.__signature__ = signature.replace(parameters=parameters)
        lines = (f"{f.name}\n    {f.metadata['help']}" for f in fields(kind))  # type: ignore[arg-type]
        method.__doc__ = "\n".join([f"{inspect.getdoc(method)}\n", "Parameters", "-" * 10, *lines])
        return method

    return decorate


def read_amounts(entries: Sequence[str]) -> dict[str, float]:
    """Read entries like CLASS=AMOUNT. A class's name may hold an equals sign itself."""
    pairs = [entry.rpartition("=")[::2] for entry in entries]
    try:
        favour = {name: float(amount) for name, amount in pairs if name}
    except ValueError:
        favour = {}
    if len(favour) < len(entries):
        raise InputError(
            "a favour or threshold is of the form CLASS=AMOUNT, with a number, once for each class"
        )
    return favour
