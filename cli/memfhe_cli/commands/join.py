"""A party consents to a revision by joining it."""

from argparse import Namespace

from memfhe_cli.options.common import FINGERPRINT, KIT, kit_from
from memfhe_cli.options.declaring import Option, Subject, switch, takes
from memfhe_cli.output import note, say


@Option("file FILE", "the federation file (default: the cloud's newest)", nargs="?")
@takes(KIT)
@FINGERPRINT.but("the one that the file must have; a kit's first `join` needs it")
@switch("--dry-run", "only check FILE, and show its changes")
@Option("--encoder NETWORK", "the federation's, as a file or a folder, for the kit", Subject.IMAGES)
def run(arguments: Namespace) -> None:
    from memfhe.protocol.members.federation import Federation
    from memfhe_cli.output.revision import describe_changes, describe_federation
    from memfhe_party.joining import join_kit

    kit = kit_from(arguments)

    def show(old: Federation | None, new: Federation) -> None:
        say(*describe_changes(old, new, kit) if old else describe_federation(new, {kit.name: kit}))

    new = join_kit(
        kit,
        arguments.file,
        fingerprint=arguments.fingerprint,
        dry_run=arguments.dry_run,
        encoder=arguments.encoder,
        show=show,
        tell=note,
        command="memfhe join {}",
    )
    if new is None:
        print(f"The kit has the federation's encoder, {kit.federation.settings.encoder}")
        return
    verb = "Would join" if arguments.dry_run else "Joined"
    print(f"{verb} revision {new.revision}, with the fingerprint {new.fingerprint}")
    if not arguments.dry_run and kit.method.noisy and kit.trained_under:
        print(f"{kit.name} votes with the noisy sums in its kit, so it can serve now")
