"""Revisions of what a federation has from its sites' data. Each gives back its notes."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from memfhe.crypto.names import Release
from memfhe.errors import InputError
from memfhe.founding.creating import settings_for
from memfhe.founding.encoding import hand_out_network
from memfhe.founding.folder import check_welcome
from memfhe.founding.private import note_no_summary, renewed, with_summaries
from memfhe.founding.sites import Sites
from memfhe.methods.linear.lifted import hiding_for
from memfhe.protocol.members.federation import JoinRequest, Quorum
from memfhe.protocol.members.organiser import Organiser
from memfhe.remedies import option
from memfhe.settings.describing import described
from memfhe.settings.extending import extend_settings


def extend(
    organiser: Organiser,
    sites: Sites,
    classes: Sequence[str],
    values: Iterable[tuple[str, Iterable[str]]],
) -> list[str]:
    """Add these classes and these categories' values, and those that the sites have."""
    _refuse_private(organiser)
    old, summaries = organiser.federation.settings, sites.by_name.values()
    disagreements, categories = sites.compare_with(organiser.federation), dict[str, list[str]]()
    for column, some in [*values, *(item for s in summaries for item in s.categories.items())]:
        categories.setdefault(column, []).extend(some)
    new = extend_settings(old, [*classes, *(c for s in summaries for c in s.classes)], categories)
    if new.digest == old.digest:
        ways = f"{option('classes')}, {option('values')} or {option('like')}"
        raise InputError(f"nothing is new; name what is with {ways}")
    organiser.revise(new)
    return disagreements


def describe(organiser: Organiser, table: Path) -> None:
    old = organiser.federation.settings
    if (new := described(old, table, organiser.federation.parties)).glossary == old.glossary:
        raise InputError("those are the descriptions that the federation has")
    organiser.revise(new)


def choose_anew(organiser: Organiser, sites: Sites, **choices: Any) -> list[str]:
    """`choices` are those of `settings_for`."""
    _refuse_private(organiser)
    old = organiser.federation
    settings, notes = settings_for(sites, old.parties, **choices)
    if settings.digest == old.settings.digest:
        raise InputError("those are the settings that the federation has")
    if not choices.get("describe") and old.settings.glossary != settings.glossary:
        settings = settings.model_copy(update={"glossary": old.settings.glossary})
        kept = "the units and descriptions stay as they were"
        notes.append(f"{kept}; {option('describe')} replaces them")
    notes += sites.compare(settings.glossary)
    organiser.revise(
        settings, hiding=old.hiding and hiding_for(sites.merged, settings, old.release)
    )
    return notes + hand_out_network(organiser, sites.schema.home)


def hide_rows(organiser: Organiser, sites: Sites, release: Release | None) -> list[str]:
    """Without samples, a federation that hides rows already keeps its class statistics."""
    old, notes = organiser.federation, list[str]()
    if old.hiding and (old.private or not sites.samples):
        new = old.hiding
        if sites.samples:
            new, notes = renewed(organiser, sites.samples, sites.strict)
        new = new.model_copy(update={"release": release or old.release})
    else:
        notes = sites.compare(old.settings.glossary) + sites.notes
        new = hiding_for(sites.merged, old.settings, release or old.release)
    if new == old.hiding:
        raise InputError("the federation hides rows in just that way already")
    organiser.revise(hiding=new)
    return notes + new.notes(old.settings)


def add_member(
    organiser: Organiser, request: JoinRequest, quorum: Quorum | None, strict: bool
) -> list[str]:
    check_welcome(request, organiser.federation.kind)
    party, private = request.role == "party", organiser.federation.private
    hiding, notes = None, list[str]()
    if party and private:
        hiding, notes = with_summaries(organiser, [request], strict=strict)
        notes += note_no_summary([request])
    organiser.add(request, quorum, hiding)
    if party and organiser.federation.needs_all:
        notes.append(f"the quorum is all the parties, so queries fail until {request.name} serves")
    return notes + _note_counts(organiser) if party else []


def remove_member(organiser: Organiser, name: str, quorum: Quorum | None) -> list[str]:
    party, private = name in organiser.federation.parties, organiser.federation.private
    hiding, notes = with_summaries(organiser, leaving=name) if party and private else (None, [])
    organiser.remove(name, quorum, hiding)
    return notes + _note_counts(organiser) if party else []


def _note_counts(organiser: Organiser) -> list[str]:
    federation = organiser.federation
    if federation.private:
        return federation.private.notes(federation.settings)
    note = (
        "if the class statistics were not made from just these parties' rows, the risks and "
        "thresholds of hidden rows shift; `memfhe revise hide-rows` takes new summaries"
    )
    return [note] if federation.hiding else []


def _refuse_private(organiser: Organiser) -> None:
    if organiser.federation.private:
        raise InputError(
            "a private federation keeps its codebook, for which the parties' noise was drawn. "
            "Another needs a new federation, and what that spends adds to each patient's ε"
        )
