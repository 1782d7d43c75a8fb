"""Revisions of what a federation has from its sites' data."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from memfhe.errors import InputError
from memfhe.founding.encoding import hand_out_network
from memfhe.founding.folder import check_welcome
from memfhe.founding.sites import site_of
from memfhe.methods.choices import Choices
from memfhe.methods.interface import Method, Roster
from memfhe.methods.registry import METHODS, method_of
from memfhe.methods.steps import Merged, Site
from memfhe.protocol.members.federation import JoinRequest, Quorum
from memfhe.protocol.members.organiser import Organiser
from memfhe.remedies import option
from memfhe.settings.describing import described
from memfhe.settings.extending import extend_settings


def extend(
    organiser: Organiser,
    sites: Sequence[Site],
    choices: Choices,
    values: Iterable[tuple[str, Iterable[str]]],
) -> Merged:
    """Add the chosen classes and these categories' values, and those that the sites have."""
    method, categories = _revisable(organiser), dict[str, list[str]]()
    merged = method.admit(sites, choices, Roster(_parties(organiser), method))
    summaries = merged.summaries.values()
    for column, some in [*values, *(item for s in summaries for item in s.categories.items())]:
        categories.setdefault(column, []).extend(some)
    classes = [*choices.classes, *(name for summary in summaries for name in summary.classes)]
    if (new := extend_settings(method.settings, classes, categories)) is method.settings:
        ways = f"{option('classes')}, {option('values')} or {option('like')}"
        raise InputError(f"nothing is new; name what is with {ways}")
    organiser.revise(new)
    return replace(merged, advice=())


def describe(organiser: Organiser, table: Path) -> None:
    old = organiser.federation.settings
    if (new := described(old, table, organiser.federation.parties)).glossary == old.glossary:
        raise InputError("those are the descriptions that the federation has")
    organiser.revise(new)


def choose_anew(organiser: Organiser, sites: Sequence[Site], choices: Choices) -> Merged:
    method, release = _revisable(organiser), organiser.federation.release
    merged = method.merge(sites, replace(choices, release=release), Roster(_parties(organiser)))
    old, settings = method.settings, merged.settings
    if settings.digest == old.digest:
        raise InputError("those are the settings that the federation has")
    if not choices.describe and old.glossary != settings.glossary:
        settings = settings.model_copy(update={"glossary": old.glossary})
        kept = "the units and descriptions stay as they were"
        choices.tell(f"{kept}; {option('describe')} replaces them")
    organiser.revise(settings, hiding=merged.hiding)
    choices.tell(*hand_out_network(organiser, choices.schema.home))
    return merged


def hide_rows(organiser: Organiser, sites: Sequence[Site], choices: Choices) -> Merged:
    """Work out anew what hides rows. Without sites, only the release of one that does changes."""
    old = organiser.federation
    choices = replace(choices, release=choices.release or old.release)
    if old.hiding and not sites:
        merged = Merged(old.settings, old.hiding.model_copy(update={"release": choices.release}))
    else:
        method = METHODS[old.kind if old.hiding else "hidden"]
        roster = Roster(_parties(organiser), old.method, organiser.folder)
        merged = method.merge(sites, choices, roster)
    if merged.hiding == old.hiding:
        raise InputError("the federation hides rows in just that way already")
    merged.keep_in(organiser.folder)
    organiser.revise(hiding=merged.hiding)
    return replace(merged, advice=[*merged.advice, *method_of(old.settings, merged.hiding).notes()])


def take_in(organiser: Organiser, sites: Sequence[Site], choices: Choices) -> Merged:
    """Put the summaries in these private parties' requests in place of their last ones, and add
    those that are of pools."""
    old = organiser.federation
    if not old.method.noisy:
        raise InputError(f"a party of the {old.kind} kind only runs `memfhe train` on its new rows")
    for site in sites:
        if site.summary is None:
            raise InputError(f"{site.name} has no summary; `memfhe train` names the file to send")
    roster = Roster(_parties(organiser), old.method, organiser.folder)
    merged = old.method.admit(sites, choices, roster)
    if merged.hiding == old.hiding:
        raise InputError(
            "the federation has taken those in already; `memfhe publish` hands it out. A pool has "
            "a file of its own, which `memfhe pool` names at its host"
        )
    merged.keep_in(organiser.folder)
    organiser.revise(hiding=merged.hiding)
    return merged


def leave_out(organiser: Organiser, pools: Sequence[str]) -> Merged:
    """Take these pools out of the model, until they are taken in again."""
    if not organiser.federation.method.contributors:
        raise InputError("the federation counts no pool")
    return take_in(organiser, [], Choices(strict=False, leave_out=pools))


def add_member(
    organiser: Organiser, request: JoinRequest, quorum: Quorum | None, strict: bool
) -> Merged:
    check_welcome(request, organiser.federation.kind)
    newcomers = {request.name: request.identity_key} if request.role == "party" else {}
    sites = [site_of(request.name, request)]
    merged = _admit(organiser, sites, _parties(organiser) | newcomers, strict)
    organiser.add(request, quorum, merged.hiding)
    if newcomers and organiser.federation.needs_all:
        note = f"the quorum is all the parties, so queries fail until {request.name} serves"
        return replace(merged, advice=[note, *merged.advice])
    return merged


def remove_member(organiser: Organiser, name: str, quorum: Quorum | None) -> Merged:
    staying = {other: key for other, key in _parties(organiser).items() if other != name}
    merged = _admit(organiser, [], staying, strict=False)
    organiser.remove(name, quorum, merged.hiding)
    return merged


def _admit(organiser: Organiser, new: list[Site], parties: dict[str, str], strict: bool) -> Merged:
    """Let the method follow a change of the parties. Other members leave the model as it is."""
    method = organiser.federation.method
    if parties == _parties(organiser):
        return Merged(method.settings, method.hiding)
    merged = method.admit(new, Choices(strict=strict), Roster(parties, method, organiser.folder))
    merged.keep_in(organiser.folder)
    return merged


def _parties(organiser: Organiser) -> dict[str, str]:
    return {name: party.identity_key for name, party in organiser.federation.parties.items()}


def _revisable(organiser: Organiser) -> Method:
    if (method := organiser.federation.method).why_fixed:
        raise InputError(method.why_fixed)
    return method
