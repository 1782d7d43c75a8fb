"""`init`, `identity`, `join`, `member` and `cluster`."""

from argparse import Namespace
from pathlib import Path

from memfhe.data.summary import Summary
from memfhe.errors import InputError
from memfhe.protocol.federation import Federation, JoinRequest
from memfhe.protocol.kit import FEDERATION_FILE, REQUEST_FILE, Kit
from memfhe.protocol.organiser import Organiser
from memfhe_cli import arguments as given
from memfhe_cli.compose import container_addresses, write_compose_file
from memfhe_cli.founding import check_tls, found_federation, new_folder
from memfhe_cli.output import note, report, table
from memfhe_services.cloud.cluster import create_cluster_kit


def init(arguments: Namespace) -> None:
    requests = [JoinRequest.load(path) for path in arguments.member]
    if not arguments.like:
        raise InputError("--like is needed: a sample of the data, or each party's summary")
    if not arguments.parties and not any(request.role == "party" for request in requests):
        raise InputError("a federation needs parties: give --parties or --member")
    if arguments.data and not arguments.compose:
        raise InputError("--data goes with --compose")
    addresses = dict(arguments.address)
    if arguments.compose:
        at_home = {request.name for request in requests}
        inside = container_addresses(arguments.parties, tls=not arguments.no_tls)
        addresses = {n: a for n, a in inside.items() if n not in at_home} | addresses

    with new_folder(arguments.folder):
        summary = Summary.merge([_summary(arguments, path) for path in arguments.like])
        organiser = found_federation(
            arguments.folder,
            given.settings(arguments, summary.with_classes(arguments.classes)),
            arguments.parties,
            users=arguments.users,
            requests=requests,
            addresses=addresses,
            quorum=arguments.quorum,
            tls=not arguments.no_tls,
        )
        kits = organiser.local_kits()
        gateway = next((kit.gateway for kit in kits if kit.role == "user"), None)
        if arguments.compose:
            data = {name: Path(folder) for name, folder in arguments.data}
            note(f"wrote {write_compose_file(organiser, data)}")

    federation, local = organiser.federation, {kit.name: kit.path for kit in kits}
    settings = federation.settings
    report(
        arguments,
        {
            "cloud": federation.cloud.address,
            "gateway": gateway,
            "parties": {name: party.address for name, party in federation.parties.items()},
            "quorum": federation.quorum,
            "fingerprint": federation.fingerprint,
        },
        table(
            ["member", "role", "address", "kit"],
            ([m.name, m.role, m.address or gateway, local.get(m.name)] for m in federation.members),
        ),
        f"{len(settings.classes)} classes, {len(settings.features)} features, "
        f"{settings.scaling.kind} scaling, a quorum of {federation.quorum}",
        _describe(organiser),
    )


def _summary(arguments: Namespace, path: Path) -> Summary:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(100).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):  # JSON
                return Summary.load(path)
    return Summary.of(given.read(path, given.read_options(arguments)))


def identity(arguments: Namespace) -> None:
    Kit.create(arguments.kit, arguments.name, arguments.role, arguments.address)
    print(f"Send {arguments.kit / REQUEST_FILE} to the organiser. It holds nothing secret.")


def join(arguments: Namespace) -> None:
    federation = Federation.load(arguments.file)
    if arguments.fingerprint not in (None, federation.fingerprint):
        raise InputError(f"{arguments.file} has the fingerprint {federation.fingerprint}")
    Kit(arguments.kit).join(federation)
    print(f"Joined revision {federation.revision}, with the fingerprint {federation.fingerprint}")


def add(arguments: Namespace) -> None:
    organiser, request = Organiser(arguments.folder), JoinRequest.load(arguments.request)
    check_tls(request, (organiser.federation.cloud.address or "").startswith("https"))
    organiser.add(request, arguments.quorum)
    print(_describe(organiser))


def remove(arguments: Namespace) -> None:
    organiser = Organiser(arguments.folder)
    organiser.remove(arguments.name, arguments.quorum)
    print(_describe(organiser))


def renew(arguments: Namespace) -> None:
    organiser = Organiser(arguments.folder)
    organiser.renew(arguments.names, arguments.days)
    print(_describe(organiser))


def cluster(arguments: Namespace) -> None:
    kit = Kit(arguments.kit, "cloud")
    with new_folder(arguments.folder):
        create_cluster_kit(arguments.folder, kit.path)
    print(f"Give {arguments.folder} to the scheduler and the workers, and to nobody else.")


def _describe(organiser: Organiser) -> str:
    federation = organiser.federation
    return (
        f"{organiser.folder / FEDERATION_FILE} is at revision {federation.revision}, with the "
        f"fingerprint {federation.fingerprint}. Kits kept elsewhere take it with `memfhe join`."
    )
