from argparse import Namespace
from pathlib import Path

from memfhe_cli.options.common import KIT, OUTPUT, kit_from
from memfhe_cli.options.declaring import Option, takes
from memfhe_cli.output import note, say


@takes(KIT)
@Option("--data DIR", "a party's folder, to mount read-only at /data")
@Option("--model FILE", "an exported model, from which a user's gateway is to answer")
@OUTPUT.but("the file to write", default=Path("docker-compose.yml"))
def run(arguments: Namespace) -> None:
    from memfhe_cli.deploy.compose import note_reach, service_name, write_member_file

    kit = kit_from(arguments)
    service = write_member_file(kit, arguments.output, arguments.data, arguments.model)
    if not arguments.model:
        note(*note_reach(kit.federation))
    image, compose = service["image"].partition(":")[0], f"docker compose -f {arguments.output}"
    train = f"  {compose} run --rm {service_name(kit)} train /data/FILE"
    say(
        f"Wrote {arguments.output}. With SOURCE as memfhe's git URL or a clone of it, run:",
        f"  docker build --target {image.removeprefix('memfhe-')} --tag {image} SOURCE",
        *([train] if arguments.data and not (kit.method.noisy and kit.trained_under) else []),
        f"  {compose} up --detach",
    )
