"""A party consents to a revision by joining it."""

from argparse import Namespace

from memfhe.errors import InputError
from memfhe_cli.options.common import FINGERPRINT, KIT, NEEDS_FINGERPRINT, kit_from
from memfhe_cli.options.declaring import Option, Subject, switch, takes
from memfhe_cli.options.encoder import keep_network, network_for
from memfhe_cli.output import note, say


@Option("file FILE", "the federation file (default: the cloud's newest)", nargs="?")
@takes(KIT)
@FINGERPRINT.but("the one that the file must have; a kit's first `join` needs it")
@switch("--dry-run", "only check FILE, and show its changes")
@Option("--encoder NETWORK", "the federation's, as a file or a folder, for the kit", Subject.IMAGES)
def run(arguments: Namespace) -> None:
    from memfhe.protocol.members.federation import Federation
    from memfhe.protocol.members.signing import is_signed, with_fingerprint
    from memfhe_cli.output.revision import describe_changes, describe_federation

    if arguments.dry_run and not arguments.file:
        raise InputError("--dry-run goes with a federation file")
    kit = kit_from(arguments)
    if arguments.file and not (kit.has_federation or arguments.fingerprint or arguments.dry_run):
        raise InputError(f"a kit's first `join` {NEEDS_FINGERPRINT}")
    if arguments.file:
        old = kit.federation if kit.has_federation else None
        new = with_fingerprint(
            Federation.load(arguments.file), arguments.fingerprint, arguments.file
        )
    elif kit.has_federation and arguments.encoder and not arguments.fingerprint:
        pin = kit.federation.settings.encoder
        keep_network(pin, network_for(arguments.encoder, pin), kit.path)
        print(f"The kit has the federation's encoder, {pin}")
        return
    elif kit.has_federation:
        from memfhe.protocol.transport.peers import fetch_newest

        old, new = kit.federation, fetch_newest(kit)
        new = with_fingerprint(new, arguments.fingerprint, f"revision {new.revision}")
    else:
        raise InputError("a kit's first `join` needs the federation file, and its --fingerprint")
    kit.require_listing(new)
    kit.check_may_take(new)
    say(*(describe_changes(old, new, kit) if old else describe_federation(new, {kit.name: kit})))
    if not is_signed(new) and not arguments.fingerprint:
        note("this file is not signed: compare its fingerprint with the organiser's")
    if not (arguments.file or arguments.fingerprint) and kit.offered:
        raise InputError(
            f"revision {new.revision} waits for your consent; to give it, run "
            f"`memfhe join --kit {kit.path} --fingerprint {new.fingerprint}`"
        )
    network = network_for(arguments.encoder, new.settings.encoder)
    if not arguments.dry_run:
        kit.join(new)
        if kit.role != "cloud":
            keep_network(new.settings.encoder, network, kit.path)
    verb = "Would join" if arguments.dry_run else "Joined"
    print(f"{verb} revision {new.revision}, with the fingerprint {new.fingerprint}")
    if not arguments.dry_run and kit.method.noisy and kit.trained_under:
        print(f"{kit.name} votes with the noisy sums in its kit, so it can serve now")
