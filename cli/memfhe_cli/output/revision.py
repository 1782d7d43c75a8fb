"""People are shown a revision of the federation file in these words."""

from collections.abc import Mapping

from memfhe.formats import printable
from memfhe.protocol.members.changes import changes
from memfhe.protocol.members.describing import in_words, terms_of
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.protocol.members.signing import fingerprint_of
from memfhe_cli.output import table


def describe_revision(organiser: Organiser) -> str:
    federation = organiser.federation
    return (
        f"{organiser.file_to_send} is at revision {federation.revision}, with the "
        f"fingerprint {federation.fingerprint}"
    )


def describe_changes(old: Federation, new: Federation, kit: Kit | None = None) -> list[str]:
    found = kit.changes_to(new, old) if kit else changes(old, new)
    lines = [f"  {in_words(change)}" for change in found]
    return [f"From revision {old.revision}, revision {new.revision}", *lines] if found else []


def describe_federation(federation: Federation, kits: Mapping[str, Kit]) -> list[str]:
    """Describe a federation's members and settings, with those of its kits that are at hand."""
    rows = []
    for member in federation.members:
        kit = kits.get(member.name)
        address = "outbound" if member.outbound else member.address or (kit and kit.gateway)
        shown = address and printable(address)
        rows.append([member.name, member.role, shown, fingerprint_of(member), kit and kit.path])
    return [table(["member", "role", "address", "fingerprint", "kit"], rows), *terms_of(federation)]
