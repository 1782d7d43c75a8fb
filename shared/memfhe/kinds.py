"""The three kinds of federation. Nothing heavy is imported here, because `--help` lists them."""

from typing import Literal, get_args

from memfhe.errors import InputError
from memfhe.remedies import option

Kind = Literal["private", "hidden", "shown"]

KINDS: tuple[Kind, ...] = get_args(Kind)
"""The one that protects most comes first."""

USUAL_EPSILON = 3

GIVES_AWAY: dict[Kind, str] = {
    "hidden": "each site sends exact statistics, and a member who cheats, or any user who gets "
    "risks, can pick out most of a small party's patients",
    "shown": "the paper's system gives away as much, and every party also sees the patients that "
    "it is asked about",
}


def protects_less(kind: Kind, than: Kind | None) -> bool:
    return than is not None and KINDS.index(kind) > KINDS.index(than)


def check_kind(kind: str, **for_private: object) -> None:
    """Refuse an unknown kind, and options of the private kind that are given with another."""
    if kind not in KINDS:
        raise InputError(f"the kind must be private, hidden or shown, not {kind!r}")
    for name, value in for_private.items():
        if value is not None and kind != "private":
            raise InputError(f"{option(name)} is for the private kind, and not for the {kind} one")


def other_kinds() -> str:
    """The end of a message that refuses the default, for those who would choose another kind."""
    lines = (f"- {option('kind', kind)}: {words}" for kind, words in GIVES_AWAY.items())
    return "\n".join(["The other kinds need no codebook, but protect less:", *lines])


def no_codebook() -> InputError:
    return InputError(
        f"a private federation, which is the default, needs {option('codebook')}: one file for "
        "all parties, with each column's usual range or values. `memfhe codebook DATA --output "
        f"codebook.csv` drafts one. Images take {option('encoder')} and {option('classes')} "
        f"instead. {other_kinds()}"
    )
