"""What the columns and the label mean, in the organiser's words, which rows may use for codes."""

from typing import Annotated

from pydantic import AfterValidator, Field

from memfhe.formats import Record, can_be_shown

LONGEST_WORDS = 300


def _check_printable(text: str) -> str:
    if not all(map(can_be_shown, text)):
        raise ValueError("it has a character that cannot be shown")
    return text


Words = Annotated[str, Field(max_length=LONGEST_WORDS), AfterValidator(_check_printable)]


class Term(Record):
    unit: Words = ""
    description: Words = ""
    values: dict[Words, Words] = Field(default_factory=dict)  # what each code stands for


class Glossary(Record):
    columns: dict[Words, Term] = Field(default_factory=dict)  # by the features' own spelling
    label: Words = ""  # its name
    classes: dict[Words, Words] = Field(default_factory=dict)  # what each stands for
    parties: dict[Words, Words] = Field(default_factory=dict)  # a few words on each

    def title(self, feature: str) -> str:
        """Return a column's name for a note, with whatever helps to check its values."""
        if (term := self.columns.get(feature)) is None:
            return repr(feature)
        codes = ", ".join(f"{code} = {meaning}" for code, meaning in term.values.items())
        parts = list(filter(None, [term.description, term.unit and f"in {term.unit}", codes]))
        return f"{feature!r} ({', '.join(parts)})" if parts else repr(feature)
