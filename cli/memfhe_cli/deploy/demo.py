"""The demo's first federation is the paper's system, and its parties each know some digits."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits

from memfhe.data import Dataset
from memfhe.data.export import save_npz
from memfhe.data.names import default_names
from memfhe.data.reader.table import as_text
from memfhe.errors import InputError
from memfhe.founding.folder import found_federation
from memfhe.protocol.members.kit import DEFAULT_GATEWAY
from memfhe.protocol.members.organiser import Organiser
from memfhe.settings.choosing import choose_settings
from memfhe.settings.glossary import Glossary
from memfhe.summaries.summary import Summary
from memfhe_cli.deploy.compose import container_addresses
from memfhe_cli.output import note
from memfhe_party import Party
from memfhe_party.simulation.splits import hold_out, split_rows
from memfhe_services.cloud.cluster import create_cluster_kit

PARTIES = ("clinic", "hospital", "lab")


def digits() -> tuple[Dataset, Dataset]:
    """Return scikit-learn's copy of the UCI optical digits, as training and test rows."""
    rows, labels = load_digits(return_X_y=True)
    return hold_out(Dataset(rows, default_names(64), as_text(labels), image=(8, 8)))


def provision(
    folder: Path,
    train: Dataset,
    addresses: Mapping[str, str] | None = None,
    outbound: Sequence[str] = (),
) -> Organiser:
    dealt = split_rows(train, len(PARTIES), "by-class")
    shares = dict(zip(PARTIES, map(train.take, dealt), strict=True))
    knows = {name: f"knows the digits {', '.join(s.class_counts())}" for name, s in shares.items()}
    glossary = Glossary(label="Digit", parties=knows)
    settings = choose_settings(Summary.of(train)).model_copy(update={"glossary": glossary})
    organiser = found_federation(  # with a quorum that lets one see what a stopped party does
        folder, settings, PARTIES, addresses=addresses, outbound=outbound, quorum=2
    )
    for name, share in shares.items():
        note(f"{name} trains on the digits {', '.join(share.class_counts())}")
        Party(folder / name).train(share.rows, share.required_labels())
    return organiser


def provision_once(folder: Path, train: Dataset, test: Dataset) -> None:
    """Fill the kits' folders in place, as they may be mount points. A marker says how far."""
    begun, done = folder / "provisioning", folder / "provisioned"
    if done.exists():
        note(f"keeping the keys and models in {folder}")
        return
    if begun.exists():
        for kit in ("cloud", "user", "cluster", *PARTIES):
            shutil.rmtree(folder / kit, ignore_errors=True)  # a mount point itself stays
    elif any(path.is_file() for path in folder.rglob("*")):
        raise InputError(f"{folder} is not empty; a federation needs a folder of its own")
    folder.mkdir(parents=True, exist_ok=True)
    begun.touch()
    addresses = container_addresses(PARTIES[:-1]) | {"gateway": DEFAULT_GATEWAY}
    provision(folder, train, addresses, outbound=PARTIES[-1:])
    create_cluster_kit(folder / "cluster", folder / "cloud")
    save_npz(test.take(np.arange(10)), folder / "user" / "samples.npz")
    begun.replace(done)
