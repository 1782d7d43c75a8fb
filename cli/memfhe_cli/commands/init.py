from argparse import Namespace
from pathlib import Path

from memfhe.errors import InputError
from memfhe_cli.options.common import FOLDER, JSON
from memfhe_cli.options.declaring import Option, Subject, about, repeatable, switch, takes
from memfhe_cli.options.encoder import encoder_from
from memfhe_cli.options.kind import NOT_EPSILON, choices_from, kind_options, method_from
from memfhe_cli.options.reading import PATIENTS
from memfhe_cli.options.sample import RELEASE, SAMPLE, sites_from, tell_of
from memfhe_cli.options.values import assignment, quorum
from memfhe_cli.output import note, report

_MEMBERS = about(
    Subject.MEMBERS,
    Option("--users A,B", "users to make kits for (default: user)"),
    repeatable("--member FILE", "the request of a member with its own kit"),
    repeatable("--fingerprint NAME=FINGERPRINT", "the one its request must have", type=assignment),
    Option("--quorum N", "the least number of votes, or all (the default)", type=quorum),
)
_NETWORK = about(
    Subject.NETWORK,
    repeatable("--address NAME=URL", "a service's (default: a free local port)", type=assignment),
    Option("--outbound A,B", "parties that only connect out", default=[]),
    switch("--no-tls", "plain HTTP, for a network that you trust"),
    switch("--compose", "also write DIR/docker-compose.yml"),
    repeatable("--data PARTY=DIR", "a folder for that file to mount", type=assignment),
)


@FOLDER.but("a new folder, for the organiser to keep")
@Option("--parties A,B", "parties to make kits for", default=[])
@takes(*kind_options("what to found"), RELEASE.but(subject=Subject.KIND), NOT_EPSILON)
@switch(
    "--expect-contributors",
    "found it on too few patients, to answer once contributors bring enough",
    Subject.KIND,
)
@takes(JSON, *SAMPLE, *PATIENTS, *_MEMBERS, *_NETWORK)
def run(arguments: Namespace) -> None:
    from memfhe.data.names import listing
    from memfhe.founding.creating import founding
    from memfhe.founding.sites import site_of
    from memfhe.protocol.members.federation import JoinRequest
    from memfhe.protocol.members.signing import check_fingerprints, fingerprint_of
    from memfhe_cli.deploy.compose import container_addresses, note_reach, write_compose_file
    from memfhe_cli.output.revision import describe_federation, describe_revision

    requests = [JoinRequest.load(path) for path in arguments.member]
    if not arguments.parties and not any(request.role == "party" for request in requests):
        raise InputError("a federation needs parties: give --parties or --member")
    check_fingerprints(dict(arguments.fingerprint), requests)
    if arguments.data and not arguments.compose:
        raise InputError("--data goes with --compose")
    method, addresses = method_from(arguments), dict(arguments.address)
    if arguments.compose:
        without = {*arguments.outbound, *(request.name for request in requests)}
        cloud = next((r.address for r in requests if r.role == "cloud"), addresses.get("cloud"))
        inside = container_addresses(arguments.parties, cloud, tls=not arguments.no_tls)
        addresses = {n: a for n, a in inside.items() if n not in without} | addresses
    sites = sites_from(arguments, arguments.like)
    sites += map(site_of, map(str, arguments.member), requests)
    schema = encoder_from(arguments, [*arguments.like, *arguments.member])
    members = {"users": arguments.users, "addresses": addresses, "outbound": arguments.outbound}
    members |= {"quorum": arguments.quorum, "tls": not arguments.no_tls}
    choices = choices_from(arguments, method, schema)
    steps = founding(
        arguments.folder, method, sites, choices, arguments.parties, requests, **members
    )
    with steps as (organiser, merged):
        tell_of(merged)
        kits = organiser.local_kits()
        if arguments.compose:
            data = {name: Path(folder) for name, folder in arguments.data}
            note(f"wrote {write_compose_file(organiser, data)}")
            if requests:
                names = listing([request.name for request in requests])
                own = f"that file lacks {names}: each joins, and runs `memfhe compose --kit KIT`"
                note(own, *note_reach(organiser.federation))

    federation = organiser.federation
    note(*(exposure := federation.method.notes()))
    report(
        arguments,
        {
            "cloud": federation.cloud.address,
            "gateway": next((kit.gateway for kit in kits if kit.role == "user"), None),
            "parties": {name: party.address for name, party in federation.parties.items()},
            "quorum": federation.quorum,
            "fingerprint": federation.fingerprint,
            "fingerprints": {m.name: fingerprint_of(m) for m in federation.members},
            "kind": federation.kind,
            "hides_rows": federation.hiding is not None,
            "release": federation.release,
            "epsilon": federation.epsilon(),
            "sites": {name: site.classes for name, site in merged.summaries.items()},
            "file": str(organiser.file_to_send),
            "notes": [*merged.disagreements, *exposure],
        },
        *describe_federation(federation, {kit.name: kit for kit in kits}),
        f"{describe_revision(organiser)}. Kits kept elsewhere take it with `memfhe join`.",
    )
