from argparse import Namespace
from functools import partial

from memfhe.remedies import Remedy, wording
from memfhe_cli.options.common import FINGERPRINT, JSON, KIT, given
from memfhe_cli.options.declaring import Option, Subject, switch, takes
from memfhe_cli.options.encoder import read_plain
from memfhe_cli.options.kind import kind_options, method_from
from memfhe_cli.options.reading import PATIENTS, READING, read_options
from memfhe_cli.options.summarising import SUMMARISING, own_site
from memfhe_cli.output import note, report
from memfhe_cli.output.flags import as_flags

_ABOUT_ROWS = ("--class-statistics", "--private", "--codebook", "--classes", "--window")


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
    from memfhe.protocol.members.kit import REQUEST_FILE
    from memfhe.protocol.members.signing import fingerprint_of
    from memfhe_cli.output.revision import describe_federation
    from memfhe_party.enrolling import Enrolment, PartyRows, enrol

    method, rows = method_from(arguments), None
    if arguments.data:
        plain, site = partial(read_plain, arguments), partial(own_site, arguments, method)
        rows = PartyRows(arguments.data, plain, site, read_options(arguments))
    new = Enrolment(
        name=arguments.name,
        role=arguments.role,
        address=arguments.address,
        outbound=arguments.outbound,
        method=method,
        federation=arguments.federation,
        fingerprint=arguments.fingerprint,
        encoder=arguments.encoder,
        window=arguments.window,
        rows=rows,
        about_rows=given(arguments, *READING, *PATIENTS, *_ABOUT_ROWS),
    )
    with wording(_as_own_flags):
        kit, sent = enrol(arguments.kit, new, note)

    lines = []
    if kit.has_federation:
        lines += describe_federation(kit.federation, {})
        lines.append(f"Pinned the federation with the fingerprint {kit.federation.fingerprint}")
    if sent and sent.memory:
        lines.append("Keep this kit. A new one would draw new noise, which costs privacy again.")
    request, file = kit.path / REQUEST_FILE, kit.request_to_send
    fingerprint = fingerprint_of(kit.request)
    fields = {"request": str(request), "fingerprint": fingerprint, "file": str(file)}
    holds = f"public keys, and of the data: {sent.contents}" if sent else "nothing secret"
    report(
        arguments,
        fields | {"kind": method.kind, "patients": sent and sent.patients},
        *lines,
        f"Send {file} to the organiser. It holds {holds}.",
        f"Tell the organiser its fingerprint by another channel: {fingerprint}",
    )


def _as_own_flags(remedy: Remedy) -> str:
    return "--data" if remedy == {"rows": None} else as_flags(remedy)
