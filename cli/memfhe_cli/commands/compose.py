"""`compose`: write a compose file for one member's own kit."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from memfhe_cli.options.common import add_kit, kit_from
from memfhe_cli.output import note, say


def add_options(parser: ArgumentParser) -> None:
    add_kit(parser)
    add = parser.add_argument
    add("--data", type=Path, metavar="DIR", help="a party's folder, to mount read-only at /data")
    default = Path("docker-compose.yml")
    add(
        "--output",
        type=Path,
        default=default,
        metavar="FILE",
        help=f"the file to write ({default})",
    )


def run(arguments: Namespace) -> None:
    from memfhe_cli.deploy.compose import note_reach, service_name, write_member_file

    service = write_member_file(kit := kit_from(arguments), arguments.output, arguments.data)
    note(*note_reach(kit.federation))
    image, compose = service["image"].partition(":")[0], f"docker compose -f {arguments.output}"
    train = f"  {compose} run --rm {service_name(kit)} train /data/FILE"
    say(
        f"Wrote {arguments.output}. With SOURCE as memfhe's git URL or a clone of it, run:",
        f"  docker build --target {image.removeprefix('memfhe-')} --tag {image} SOURCE",
        *([train] if arguments.data and not (kit.method.noisy and kit.trained_under) else []),
        f"  {compose} up --detach",
    )
