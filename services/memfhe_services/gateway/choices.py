"""A query's options as an app gives them, and the gateway's wording of a remedy."""

from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BaseModel, Field, create_model

from memfhe.errors import InputError
from memfhe.remedies import Remedy
from memfhe_user.options import Amounts, Names, QueryOptions, read_amounts


def _split(entries: list[str]) -> list[str]:
    return sorted({name.strip() for entry in entries for name in entry.split(",")})


def _by_class(given: dict[str, float] | list[str]) -> dict[str, float]:
    return read_amounts(given) if isinstance(given, list) else given


Entries = Annotated[list[str], Field(max_length=1000, fail_fast=True)]
_KINDS: dict[object, tuple[Any, str]] = {
    Names: (
        Annotated[Entries, Field(min_length=1), AfterValidator(_split)],
        " An entry may be a list with commas.",
    ),
    Amounts: (
        Annotated[dict[str, float] | Entries, AfterValidator(_by_class)],
        " An object, or entries like CLASS=AMOUNT.",
    ),
}
REPEATABLE = {option.name for option in fields(QueryOptions) if option.type in _KINDS}


def _as_field(option: Any) -> Any:
    kind, form = _KINDS.get(option.type, (option.type, ""))
    words = f"{option.metadata['help'].capitalize()}.{form}"
    return kind | None, Field(None, description=words, examples=[None] if form else None)


if TYPE_CHECKING:
    _Options = BaseModel
else:
    _Options = create_model("Options", **{f.name: _as_field(f) for f in fields(QueryOptions)})


class Choices(_Options):
    """Each can be a JSON field, a form field or a query parameter."""

    def given(self) -> dict[str, Any]:
        """Those that were made, as the client's arguments."""
        return {n: v for n in Choices.model_fields if (v := getattr(self, n)) is not None}


def agreed(query: Choices, body: Choices) -> Choices:
    """Neither may overrule the other, as that could drop a safeguard without a word."""
    in_query, in_body = query.given(), body.given()
    for name in sorted(in_query.keys() & in_body.keys()):
        if in_query[name] != in_body[name]:
            raise InputError(f"the address and the body give different values for {name}")
    return Choices(**in_query | in_body)


def field_name(option: str) -> str:
    return "category" if option == "categories" else option


def as_fields(remedy: Remedy) -> str:
    def words(name: str, value: object) -> str:
        if isinstance(value, tuple):
            return ", ".join(words(name, entry) for entry in value)
        text = str(value).lower() if isinstance(value, bool) else value
        return f"`{name}`" if value is None else f"`{name}={text}`"

    return ", ".join(words(field_name(name), value) for name, value in remedy.items())
