"""A party's own rules. They stay in its kit, and no revision changes them."""

from typing import Literal

from pydantic import Field, NonNegativeInt

from memfhe.formats import Document
from memfhe.protocol.members.federation import Name

QueryKind = Literal["shown-rows", "hidden-rows", "scores", "export"]


class Policy(Document):
    FORMAT = "policy"
    VERSION = 4

    users: tuple[Name, ...] | None = None  # whom it answers; None is all of the federation's
    rows_per_day: NonNegativeInt | None = None  # for each user; None is no limit
    rows_per_day_for: dict[Name, NonNegativeInt | None] = Field(default_factory=dict)
    consent: Literal["ask", "always"] = "ask"  # to a revision that weakens its protection
    refuses: tuple[QueryKind, ...] = ()
    needs_all: bool = False  # its vote counts only beside those of all the other parties
    allows_export: bool = False  # which a user who is not honest can do without

    def allows(self, kind: QueryKind) -> bool:
        return self.allows_export if kind == "export" else kind not in self.refuses

    def answers(self, user: str) -> bool:
        return self.users is None or user in self.users

    def daily_rows(self, user: str) -> int | None:
        return self.rows_per_day_for.get(user, self.rows_per_day)
