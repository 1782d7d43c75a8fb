"""The methods' names. Nothing heavy is imported here, because `--help` lists them."""

from typing import Literal, get_args

from memfhe.remedies import option

Kind = Literal["private", "hidden", "shown"]
KINDS: tuple[Kind, ...] = get_args(Kind)
"""The one that protects most comes first, and is the default."""

USUAL_EPSILON = 3

GIVES_AWAY: dict[Kind, str] = {
    "hidden": "each site sends exact statistics, and a member who cheats, or any user who gets "
    "risks, can pick out most of a small party's patients",
    "shown": "the paper's system gives away as much, and every party also sees the patients that "
    "it is asked about",
}


def protects_less(kind: Kind, than: Kind | None) -> bool:
    return than is not None and KINDS.index(kind) > KINDS.index(than)


def safest(*kinds: Kind | None) -> Kind | None:
    return next((kind for kind in KINDS if kind in kinds), None)


def other_kinds() -> str:
    """Return the end of a message that refuses the default, for those who would choose another."""
    lines = (f"- {option('kind', kind)}: {words}" for kind, words in GIVES_AWAY.items())
    return "\n".join(["The other kinds need no codebook, but protect less:", *lines])
