"""What one revision changes from another, in words for whoever has to agree to it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import starmap

from memfhe.formats import printable
from memfhe.protocol.members.federation import Federation, Member
from memfhe.protocol.members.signing import fingerprint_of
from memfhe.settings.extending import altered_since
from memfhe.settings.record import Settings

_MOST_LISTED = 6


@dataclass(frozen=True)
class Change:
    text: str
    weakens: bool = False  # a party's protection, so that it waits for the party's consent


def changes(
    old: Federation,
    new: Federation,
    trained: str = "",
    insists: bool = False,
    joining: bool = False,
) -> list[Change]:
    """List what the new revision changes.

    For a party, `trained` is the digest of the settings that its model was trained under,
    `insists` is whether its policy needs the votes of all the parties, and `joining` is whether
    the old revision has yet to list it.
    """
    found = [*_members(old, new, insists), *_quorum(old, new, joining)]
    # A row's sum for a class that nobody has can be aimed at the other classes' weights.
    added = [name for name in new.settings.classes if name not in old.settings.classes]
    if len(added) > _MOST_LISTED:
        added = [f"{added[0]}, and {len(added) - 1} more"]
    found += (Change(printable(f"adds the class {name}"), bool(new.hiding)) for name in added)
    return [*found, *_settings(old.settings, new.settings, trained), *_hiding(old, new)]


def _quorum(old: Federation, new: Federation, joining: bool) -> Iterator[Change]:
    if new.quorum != old.quorum:
        lower = new.quorum < old.quorum
        verb = "lowers" if lower else "raises"
        yield Change(f"{verb} the quorum from {old.quorum} to {new.quorum}", lower)
    if old.unanimous and new.quorum < len(new.parties):
        needs = f"{new.quorum} of {len(new.parties)}, where all were needed"
        yield Change(f"lets a query leave out parties: it needs {needs}", weakens=not joining)
    if new.needs_all != old.needs_all:
        verb = "keeps" if new.needs_all else "no longer keeps"
        yield Change(f"{verb} the quorum at all the parties when more join", old.needs_all)


def _members(old: Federation, new: Federation, insists: bool) -> Iterator[Change]:
    before, after = ({fingerprint_of(m): m for m in f.members} for f in (old, new))
    for fingerprint, member in before.items():
        if fingerprint not in after:
            yield Change(
                f"removes {_describe(member, fingerprint)}", insists and member.role == "party"
            )
    for fingerprint, member in after.items():
        if fingerprint not in before:
            yield Change(f"adds {_describe(member, fingerprint)}", member.role != "party")
        elif member.certificate != before[fingerprint].certificate:
            yield Change(f"renews {member.name}'s certificate")


def _describe(member: Member, fingerprint: str) -> str:
    kind = "outbound party" if member.outbound else member.role
    place = f" at {printable(member.address)}" if member.address else ""
    return f"the {kind} {member.name}{place}, with the fingerprint {fingerprint}"


def _settings(old: Settings, new: Settings, trained: str) -> Iterator[Change]:
    """Compare each field, since a digest is too short to rely on and `earlier` is only a claim."""
    for column, values in new.categories.items():
        for value in values:
            if value not in old.categories.get(column, values):
                yield Change(printable(f"adds the category {value} to {column}"))
    if new.glossary != old.glossary:
        yield Change("changes the columns' units and descriptions")
    if altered := altered_since(new, old):
        code = new.encoding
        words = {"encoding": f"score code to {code.kind}, {code.low:g} to {code.high:g}"}
        words["encoder"] = f"encoder to {new.encoder or 'none'}"
        what = "; ".join(words.get(name, name.replace("_", " ")) for name in altered)
        keeps = new.accepts(old.digest) or new.accepts(trained)
        then = "and keeps models in use" if keeps else "so that every party has to train again"
        yield Change(f"changes the settings ({what}), {then}", keeps)
    elif new.accepts(trained) and not old.accepts(trained):
        yield Change("puts this party's obsolete model back in use", weakens=True)


def _hiding(old: Federation, new: Federation) -> Iterator[Change]:
    if new.hiding is None:
        return
    yield from starmap(Change, new.hiding.changes(old.hiding))
    if new.release != old.release:
        more = new.release == "scores"
        what = "all classes' scores, which tell more of a model" if more else "only labels"
        yield Change(f"gives users {what}", more)
