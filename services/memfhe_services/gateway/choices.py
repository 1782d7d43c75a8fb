"""An app gives a query's options as these fields, and the gateway words its remedies in them."""

from collections.abc import Collection, Sequence
from dataclasses import fields
from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, Field, ValidationError, create_model
from starlette.datastructures import QueryParams

from memfhe.data.names import listing
from memfhe.errors import InputError
from memfhe.formats import describe
from memfhe.remedies import Remedy
from memfhe_user.options import Amounts, Names, QueryOptions, read_amounts


def _split(entries: list[str]) -> list[str]:
    return sorted({name.strip() for entry in entries for name in entry.split(",")})


def _by_class(given: dict[str, float] | list[str]) -> dict[str, float]:
    return read_amounts(given) if isinstance(given, list) else given


Entries = Annotated[list[str], Field(max_length=1000, fail_fast=True)]
ByClass = Annotated[dict[str, float] | Entries, AfterValidator(_by_class)]
_KINDS: dict[object, tuple[Any, str]] = {
    Names: (
        Annotated[Entries, Field(min_length=1), AfterValidator(_split)],
        " An entry may be a list with commas.",
    ),
    Amounts: (ByClass, " An object, or entries like CLASS=AMOUNT."),
}
REPEATABLE = {"favor", *(option.name for option in fields(QueryOptions) if option.type in _KINDS)}


def _as_field(option: Any) -> Any:
    kind, form = _KINDS.get(option.type, (option.type, ""))
    words = f"{option.metadata['help'].capitalize()}.{form}"
    return kind | None, Field(None, description=words, examples=[None] if form else None)


if TYPE_CHECKING:
    _Options = BaseModel
else:
    _Options = create_model("Options", **{f.name: _as_field(f) for f in fields(QueryOptions)})


class AppOptions(_Options):
    def given(self) -> dict[str, Any]:
        """Return the choices that were made, as the client's arguments."""
        return {n: v for n in AppOptions.model_fields if (v := getattr(self, n)) is not None}


class AppChoices(AppOptions):
    """Each choice can be a JSON field, a form field or a query parameter."""

    favor: ByClass | None = Field(None, description="The same as favour.", examples=[None])

    def given(self) -> dict[str, Any]:
        given = super().given()
        if self.favor is not None and given.setdefault("favour", self.favor) != self.favor:
            raise InputError("favor and favour are one option, and are given different values")
        return given


_Amounts = Annotated[list[str], AfterValidator(read_amounts)]


class Parameters(AppChoices):
    """These are the choices in a request's address.

    FastAPI would read them, but its look at each field's type is a fifth of a lone row's request.
    """

    favour: _Amounts | None = Field(None, description="Entries like CLASS=AMOUNT.")
    favor: _Amounts | None = Field(None, description="The same as favour.")
    background: bool = Field(False, description="Make a job, however few the rows.")

    @classmethod
    def of(cls, given: QueryParams) -> tuple[Self, list[str]]:
        """Return the choices, and any note on parameters that are none."""
        values = {
            name: given.getlist(name) if name in REPEATABLE else given[name] for name in given
        }
        try:
            found = cls.model_validate(values)
        except ValidationError as error:
            raise InputError(f"query.{describe(error.errors())}") from None
        return found, _check_parameters(given.multi_items(), cls.model_fields)

    @classmethod
    def declared(cls) -> list[dict[str, Any]]:
        """Describe the parameters for OpenAPI."""
        return [
            {"name": name, "in": "query", "description": schema["description"], "schema": schema}
            for name, schema in cls.model_json_schema()["properties"].items()
        ]


def _check_parameters(given: Sequence[tuple[str, str]], known: Collection[str]) -> list[str]:
    """Return a note on unknown parameters, but refuse one that may be a slip for another."""
    if not given:
        return []
    spellings = {_letters(name): name for name in known}
    for name, value in given:
        if name not in known and (near := get_close_matches(_letters(name), spellings, 1, 0.75)):
            raise InputError(f"there is no parameter {name!r:.60}; is it {spellings[near[0]]}?")
        if name in known and name not in REPEATABLE and value != dict(given)[name]:
            raise InputError(f"the address gives different values for {name}")
    unknown = [*dict.fromkeys(name for name, _ in given if name not in known)]
    return [f"passed over the unknown parameters {listing(unknown)}"] if unknown else []


def _letters(name: str) -> str:
    return "".join(filter(str.isalpha, name[:60].lower()))


def agreed(query: AppOptions, body: AppOptions) -> AppOptions:
    """Merge two sets of choices. Neither may overrule the other, which could drop a safeguard."""
    in_query, in_body = query.given(), body.given()
    for name in sorted(in_query.keys() & in_body.keys()):
        if in_query[name] != in_body[name]:
            raise InputError(f"the address and the body give different values for {name}")
    return AppOptions(**in_query | in_body)


def field_name(option: str) -> str:
    return "category" if option == "categories" else option


def as_fields(remedy: Remedy) -> str:
    def words(name: str, value: object) -> str:
        if isinstance(value, tuple):
            return ", ".join(words(name, entry) for entry in value)
        text = str(value).lower() if isinstance(value, bool) else value
        return f"`{name}`" if value is None else f"`{name}={text}`"

    return ", ".join(words(field_name(name), value) for name, value in remedy.items())
