from argparse import Namespace

from memfhe_cli.options.common import FOLDER, KIT, kit_from
from memfhe_cli.options.declaring import takes


@FOLDER.but("the kit to make for the scheduler and workers")
@takes(KIT)
def run(arguments: Namespace) -> None:
    from memfhe.founding.folder import new_folder
    from memfhe_services.cloud.cluster import create_cluster_kit

    kit = kit_from(arguments, "cloud")
    with new_folder(arguments.folder):
        create_cluster_kit(arguments.folder, kit.path)
    print(f"Give {arguments.folder} to the scheduler and the workers, and to nobody else.")
