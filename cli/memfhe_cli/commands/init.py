"""`init`: found a federation."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from memfhe.errors import InputError
from memfhe_cli.options.common import add_json, note_unused
from memfhe_cli.options.hiding import add_release, notes_on
from memfhe_cli.options.sample import add_sample, compare_sites, merged, settings_like, sites_like
from memfhe_cli.options.values import assignment, count, listed
from memfhe_cli.output import note, report
from memfhe_cli.output.revision import describe_federation, describe_revision

if TYPE_CHECKING:
    from memfhe.protocol.members.federation import JoinRequest
    from memfhe.scoring.hiding import Hiding
    from memfhe.scoring.settings import Settings
    from memfhe.scoring.summary import Summary


def add_options(parser: ArgumentParser) -> None:
    add_json(parser)
    add_sample(parser)
    add = parser.add_argument
    many: dict[str, Any] = {"action": "append", "default": []}
    names: dict[str, Any] = {"type": listed(str), "metavar": "A,B"}
    add("folder", type=Path, metavar="DIR", help="a new folder, for the organiser to keep")
    add("--parties", default=[], help="parties to make kits for", **names)
    add("--outbound", default=[], help="those of them that only connect out", **names)
    add("--users", help="users to make kits for (default: user)", **names)
    add("--member", type=Path, metavar="REQUEST", help="one with its own kit; repeatable", **many)
    add(
        "--fingerprint",
        type=assignment,
        metavar="NAME=FINGERPRINT",
        help="refuse the requests unless each has the one given; repeatable",
        **many,
    )
    add(
        "--address",
        type=assignment,
        metavar="NAME=URL",
        help="a service's (default: a free port on loopback); repeatable",
        **many,
    )
    add("--quorum", type=count, help="the least number of votes (default: a majority)")
    add("--hide-rows", action="store_true", help="let users ask without showing parties their rows")
    add_release(parser)
    add("--no-tls", action="store_true", help="plain HTTP, for a network that you trust")
    add("--compose", action="store_true", help="also write DIR/docker-compose.yml")
    add("--data", type=assignment, metavar="PARTY=DIR", help="to mount; repeatable", **many)


def run(arguments: Namespace) -> None:
    from memfhe.founding import found_federation, new_folder
    from memfhe.protocol.members.federation import JoinRequest
    from memfhe.protocol.members.signing import fingerprint_of
    from memfhe_cli.deploy.compose import container_addresses, write_compose_file

    requests = [JoinRequest.load(path) for path in arguments.member]
    if not arguments.parties and not any(request.role == "party" for request in requests):
        raise InputError("a federation needs parties: give --parties or --member")
    _check_fingerprints(dict(arguments.fingerprint), requests)
    if arguments.data and not arguments.compose:
        raise InputError("--data goes with --compose")
    addresses = dict(arguments.address)
    if arguments.compose:
        without = {*arguments.outbound, *(request.name for request in requests)}
        inside = container_addresses(arguments.parties, tls=not arguments.no_tls)
        addresses = {n: a for n, a in inside.items() if n not in without} | addresses

    with new_folder(arguments.folder):
        inside_requests = (p for p, r in zip(arguments.member, requests, strict=True) if r.summary)
        paths = [*arguments.like, *(p for p in inside_requests if p not in arguments.like)]
        summary = merged(sites := sites_like(arguments, paths))
        parties = [*arguments.parties, *(r.name for r in requests if r.role == "party")]
        settings = settings_like(arguments, summary, parties)
        disagreements = compare_sites(arguments, sites, settings)
        hiding, notes = _hiding(arguments, summary, settings)
        organiser = found_federation(
            arguments.folder,
            settings,
            arguments.parties,
            users=arguments.users,
            requests=requests,
            addresses=addresses,
            outbound=arguments.outbound,
            quorum=arguments.quorum,
            tls=not arguments.no_tls,
            hiding=hiding,
        )
        kits = organiser.local_kits()
        if arguments.compose:
            data = {name: Path(folder) for name, folder in arguments.data}
            note(f"wrote {write_compose_file(organiser, data)}")

    federation = organiser.federation
    note(*notes)
    report(
        arguments,
        {
            "cloud": federation.cloud.address,
            "gateway": next((kit.gateway for kit in kits if kit.role == "user"), None),
            "parties": {name: party.address for name, party in federation.parties.items()},
            "quorum": federation.quorum,
            "fingerprint": federation.fingerprint,
            "fingerprints": {m.name: fingerprint_of(m) for m in federation.members},
            "hides_rows": hiding is not None,
            "release": federation.release,
            "sites": {name: site.classes for name, site in sites.items()},
            "file": str(organiser.file_to_send),
            "notes": disagreements + notes,
        },
        *describe_federation(federation, {kit.name: kit for kit in kits}),
        f"{describe_revision(organiser)}. Kits kept elsewhere take it with `memfhe join`.",
    )


def _check_fingerprints(told: dict[str, str], requests: list[JoinRequest]) -> None:
    from memfhe.protocol.members.signing import fingerprint_of

    if strangers := told.keys() - {request.name for request in requests}:
        raise InputError(f"--fingerprint: no request is from {min(strangers)!r}")
    for request in requests if told else ():
        if request.name not in told:
            raise InputError(f"--fingerprint: give one for {request.name} too")
        if told[request.name] != (found := fingerprint_of(request)):
            raise InputError(f"{request.name}'s request has the fingerprint {found}")


def _hiding(
    arguments: Namespace, summary: Summary, settings: Settings
) -> tuple[Hiding | None, list[str]]:
    from memfhe.scoring.hiding import Hiding, obstacle

    if arguments.hide_rows or arguments.release == "scores":
        hiding = Hiding.of(summary, settings, arguments.release or "labels")
        return hiding, notes_on(hiding, settings)
    note_unused(arguments, "without --hide-rows", "--release")
    if obstacle(summary, settings):
        return None, []
    return None, ["the parties will see users' rows; with --hide-rows they would not"]
