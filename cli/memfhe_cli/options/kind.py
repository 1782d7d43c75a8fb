"""These options choose the kind of federation, and what its method is given."""

from __future__ import annotations

from argparse import SUPPRESS, ArgumentTypeError, Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from memfhe.data.options import Schema
from memfhe.methods.kinds import KINDS, USUAL_EPSILON, Kind
from memfhe_cli.options.common import note_unused
from memfhe_cli.options.declaring import Option, Subject, about
from memfhe_cli.options.scoring import SCORING, scoring_from
from memfhe_cli.options.training import MODEL, model_from, privacy_from
from memfhe_cli.options.values import positive
from memfhe_cli.output import note

if TYPE_CHECKING:
    from memfhe.methods.choices import Choices
    from memfhe.methods.interface import Method

# A method that does not take a choice refuses it, unless it is one of these, which only tune.
_TUNING: dict[str, Sequence[Option | str]] = {
    "scaling": SCORING,
    "model": MODEL,
    "privacy": ("--delta", "--adjacency"),
    "class_statistics": ("--class-statistics",),
    "trust_statistics": ("--trust-statistics",),
    "autoencoders": ("--autoencoders",),
    "rows_are_patients": ("--rows-are-patients",),
}


def _mistaken(epsilon: str) -> NoReturn:
    raise ArgumentTypeError(
        f"you mean --private {epsilon}, the ε of each patient's differential privacy. --epsilon is "
        "the paper's weak noise, which only `train` and `simulate` add"
    )


NOT_EPSILON = Option("--epsilon", SUPPRESS, type=_mistaken)
SPEND = Option(
    "--spend EPSILON",
    "a private party: draw anew for changed rows, at up to this ε more",
    type=positive,
)


def kind_options(meaning: str) -> list[Option]:
    """Return --kind, with what it means to this command, and the options of the private kind."""
    kinds = "private (default) protects all patients, hidden only those asked about, shown neither"
    epsilon = f"the ε of each patient's differential privacy (default: {USUAL_EPSILON})"
    return about(
        Subject.KIND,
        Option("--kind", f"{meaning}: {kinds}", choices=KINDS),
        Option("--private EPSILON", epsilon, type=positive),
        Option("--codebook FILE", "the private kind's ranges and values, or a REDCap dictionary"),
    )


def method_from(arguments: Namespace, default: Kind = KINDS[0]) -> type[Method]:
    """Return the method of --kind, and refuse the command's options that are for another."""
    from memfhe.methods.registry import method_for

    given = vars(arguments)
    names = ("private", "codebook", "spend", "add", "unsure", "expect_contributors")
    particular = {name: given.get(name) for name in names}
    return method_for(given.get("kind") or default, privacy=given.get("epsilon"), **particular)


def choices_from(
    arguments: Namespace, method: type[Method], schema: Schema | None = None
) -> Choices:
    """Return what the command's options choose, and note those that this method passes over."""
    from memfhe.methods.choices import Choices

    unused = (flag for name, flags in _TUNING.items() if name not in method.takes for flag in flags)
    note_unused(arguments, f"for the {method.kind} kind", *unused)
    given = vars(arguments)
    names = given.keys() & vars(Choices()).keys() - {"encoding"}  # which here is that of a file
    chosen: dict[str, Any] = {name: given[name] for name in names}
    if "scaling" in given and "scaling" in method.takes:
        chosen |= scoring_from(arguments)
    if "components" in given and "model" in method.takes:
        chosen |= {"model": model_from(arguments), "privacy": privacy_from(arguments)}
    fills = given.get("missing") == "fill"
    return Choices(tell=note, schema=schema or Schema(), fills=fills, **chosen)
