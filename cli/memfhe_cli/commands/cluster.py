"""`cluster`: make the cloud's Dask credentials."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from memfhe_cli.options.common import add_kit, kit_from


def add_options(parser: ArgumentParser) -> None:
    add_kit(parser)
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="the kit to make for the scheduler and workers"
    )


def run(arguments: Namespace) -> None:
    from memfhe.founding.folder import new_folder
    from memfhe_services.cloud.cluster import create_cluster_kit

    kit = kit_from(arguments, "cloud")
    with new_folder(arguments.folder):
        create_cluster_kit(arguments.folder, kit.path)
    print(f"Give {arguments.folder} to the scheduler and the workers, and to nobody else.")
