from argparse import Namespace

from memfhe.data.options import Schema
from memfhe.errors import InputError
from memfhe_cli.options.common import FINGERPRINT, JSON, KIT, NEEDS_FINGERPRINT, given
from memfhe_cli.options.declaring import Option, Subject, switch, takes
from memfhe_cli.options.encoder import keep_network, network_for
from memfhe_cli.options.kind import kind_options, method_from
from memfhe_cli.options.reading import PATIENTS, READING, read_options
from memfhe_cli.options.summarising import SUMMARISING, own_encoder, own_site
from memfhe_cli.output import report


@KIT.but("a new folder for the kit (or MEMFHE_KIT)")
@Option("--name NAME", "your name in the federation", required=True)
@Option("--role ROLE", "cloud, party or user", choices=["cloud", "party", "user"], required=True)
@Option("--address URL", "where the others reach you; a user has none")
@switch("--outbound", "for a party with no address, which only connects out")
@Option("--data DATA", "a party's rows, whose summary then goes in its request")
@Option("--federation FILE", "its federation file, which saves a `join`", Subject.JOINING)
@FINGERPRINT.but(subject=Subject.JOINING)
@takes(JSON, *kind_options("the least that this kit will join"), *SUMMARISING)
def run(arguments: Namespace) -> None:
    from memfhe.founding.folder import new_folder
    from memfhe.methods.interface import Holdings
    from memfhe.protocol.members.federation import Federation
    from memfhe.protocol.members.kit import REQUEST_FILE, Kit, check_protection
    from memfhe.protocol.members.signing import fingerprint_of, with_fingerprint
    from memfhe_cli.output.revision import describe_federation
    from memfhe_party.remembering import remember

    _check_options(arguments)
    method, path = method_from(arguments), arguments.federation
    federation = path and with_fingerprint(Federation.load(path), arguments.fingerprint, path)
    pin = federation.settings.encoder if federation else None
    if federation:
        check_protection(federation.kind, method.kind)
    if arguments.data:
        schema = own_encoder(arguments, pin, None, fixed=bool(federation))
    elif arguments.encoder and not federation:
        raise InputError("--encoder goes with --data or --federation; or give it to `join`")
    else:
        schema = Schema(encoder=pin, home=network_for(arguments.encoder, pin))

    sent = None
    if arguments.data:
        present = federation.method if federation else None
        if present and present.summary_type is not method.summary_type:
            raise InputError(
                f"that federation is {present.kind}, and takes no summary of the {method.kind} "
                "kind; drop --kind"
            )
        holdings = Holdings(arguments.name, method=present)
        sent = method.summarise(*own_site(arguments, method, schema), holdings)
    who = arguments.name, arguments.role, arguments.address
    with method.storing(), new_folder(arguments.kit, "a new kit"):
        kit = Kit.create(arguments.kit, *who, outbound=arguments.outbound, kind=method.kind)
        if sent and sent.memory:
            sent.memory.save(kit.path / sent.memory.FILE)
        if kit.role != "cloud":
            keep_network(schema.encoder, schema.home, kit.path)
        remember(kit, read_options(arguments))
        if federation:
            kit.pin(federation)
        file = kit.export_request(sent.summary if sent else None)

    lines = []
    if federation:
        lines += describe_federation(federation, {})
        lines.append(f"Pinned the federation with the fingerprint {federation.fingerprint}")
    if sent and sent.memory:
        lines.append("Keep this kit. A new one would draw new noise, which costs privacy again.")
    request, fingerprint = kit.path / REQUEST_FILE, fingerprint_of(kit.request)
    fields = {"request": str(request), "fingerprint": fingerprint, "file": str(file)}
    holds = f"public keys, and of the data: {sent.contents}" if sent else "nothing secret"
    report(
        arguments,
        fields | {"kind": method.kind, "patients": sent and sent.patients},
        *lines,
        f"Send {file} to the organiser. It holds {holds}.",
        f"Tell the organiser its fingerprint by another channel: {fingerprint}",
    )


def _check_options(arguments: Namespace) -> None:
    if arguments.role == "party" and bool(arguments.address) == arguments.outbound:
        raise InputError("a party needs either an --address or --outbound")
    if arguments.fingerprint and not arguments.federation:
        raise InputError("--fingerprint goes with --federation")
    if arguments.federation and not arguments.fingerprint:
        raise InputError(f"--federation {NEEDS_FINGERPRINT}")
    if arguments.data and arguments.role != "party":
        raise InputError("only a party has --data")
    others = ("--class-statistics", "--private", "--codebook", "--classes", "--window")
    if not arguments.data and (unused := given(arguments, *READING, *PATIENTS, *others)):
        raise InputError(f"{unused[0]} goes with --data")
