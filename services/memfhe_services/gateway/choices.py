"""How an app wants the federation to be asked."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, field_validator

from memfhe.crypto.votes import Release
from memfhe.errors import InputError
from memfhe_user.wishes import CircuitChoice, read_favour

_Favour = dict[str, float] | Annotated[list[str], Field(max_length=1000, fail_fast=True)]


class Choices(BaseModel):
    """Each can be a JSON field, a form field or a query parameter."""

    model_config = ConfigDict(extra="ignore")

    parties: Annotated[list[str], Field(min_length=1, max_length=1000, fail_fast=True)] | None = (
        Field(None, description="Ask only these parties. An entry may be a list with commas.")
    )
    quorum: int | None = Field(None, description="Need more votes than the federation's least.")
    circuit: CircuitChoice | None = Field(
        None, description="By default `auto`: for shown rows, the cheaper one for this many."
    )
    require_all_classes: bool | None = Field(
        None, description="Fail if a row's voters do not have all the classes between them."
    )
    show_rows: bool | None = Field(
        None, description="Send the parties the rows in the clear, although they could be hidden."
    )
    hide_rows: bool | None = Field(None, description="Fail if the federation cannot hide rows.")
    favour: _Favour | None = Field(
        None,
        description="Amounts to add to classes' sums: an object, or entries like CLASS=AMOUNT.",
        examples=[None],
    )
    release: Release | None = Field(
        None, description="By default, all that the federation releases."
    )

    @field_validator("parties")
    @classmethod
    def _split(cls, parties: list[str] | None) -> list[str] | None:
        return parties and sorted({name.strip() for entry in parties for name in entry.split(",")})

    @field_validator("favour")
    @classmethod
    def _by_class(cls, favour: _Favour | None) -> dict[str, float] | None:
        return read_favour(favour) if isinstance(favour, list) else favour

    def given(self) -> dict[str, Any]:
        """Those that were made, as the client's arguments."""
        return self.model_dump(include=set(Choices.model_fields), exclude_none=True)


def agreed(query: Choices, body: Choices) -> Choices:
    """Neither may overrule the other, as that could drop a safeguard without a word."""
    in_query, in_body = query.given(), body.given()
    for name in sorted(in_query.keys() & in_body.keys()):
        if in_query[name] != in_body[name]:
            raise InputError(f"the address and the body give different values for {name}")
    return Choices(**in_query | in_body)
