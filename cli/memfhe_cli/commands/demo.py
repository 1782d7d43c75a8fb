"""`demo`: three parties, each of which has seen only some of the digits."""

import shutil
import tempfile
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits
from tqdm import tqdm

from memfhe.crypto.votes import winning_labels
from memfhe.data import Dataset
from memfhe.data.export import save_npz
from memfhe.data.names import default_names
from memfhe.data.summary import Summary
from memfhe.data.table import as_text
from memfhe.errors import InputError
from memfhe.protocol.kit import DEFAULT_GATEWAY, Kit
from memfhe.protocol.organiser import Organiser
from memfhe.protocol.settings import Settings
from memfhe_cli.compose import container_addresses
from memfhe_cli.founding import found_federation
from memfhe_cli.launcher import launched, wait_for_interrupt
from memfhe_cli.output import note, report, table
from memfhe_cli.splits import hold_out, split_rows
from memfhe_party import Party
from memfhe_party.training import clear_votes
from memfhe_services.cloud.cluster import create_cluster_kit
from memfhe_user import Client

PARTIES = ("clinic", "hospital", "lab")


def digits() -> tuple[Dataset, Dataset]:
    """scikit-learn's copy of the UCI optical digits, as training and test rows."""
    rows, labels = load_digits(return_X_y=True)
    return hold_out(Dataset(rows, default_names(64), as_text(labels), image=(8, 8)))


def provision(
    folder: Path, train: Dataset, addresses: Mapping[str, str] | None = None
) -> Organiser:
    organiser = found_federation(
        folder, Settings.of(Summary.of(train)), PARTIES, addresses=addresses
    )
    for name, rows in zip(PARTIES, split_rows(train, len(PARTIES), "by-class"), strict=True):
        share = train.take(rows)
        note(f"{name} trains on the digits {', '.join(share.class_counts())}")
        Party(folder / name).train(share.rows, share.required_labels())
    return organiser


def demo(arguments: Namespace) -> None:
    train, test = digits()
    if arguments.provision:
        _provision_once(arguments.provision, train, test)
        return
    with tempfile.TemporaryDirectory(prefix="memfhe-demo-") as name:
        folder = Path(name)
        kits = provision(folder, train).local_kits()
        note("starting the services, over TLS on loopback")
        wanted = [kit for kit in kits if arguments.serve or kit.role != "user"]
        with launched(wanted, {"TMPDIR": name}) as services:
            if arguments.serve:
                _announce(arguments, Kit(folder / "user"), test)
                wait_for_interrupt(services)
            else:
                _classify(arguments, folder, test.take(np.arange(min(arguments.rows, len(test)))))


def _announce(arguments: Namespace, kit: Kit, test: Dataset) -> None:
    save_npz(test.take(np.arange(10)), samples := kit.path / "samples.npz")
    token = kit.api_token_file.read_text()
    link = f"{kit.gateway}/#token={token}"  # a browser sends a fragment nowhere
    report(
        arguments,
        {"console": link, "gateway": kit.gateway, "kit": str(kit.path)},
        f"Console: {link}",
        f"A file to try: {samples}",
        f"For curl: export GATEWAY={kit.gateway} TOKEN={token}",
    )
    note("Ctrl-C stops the demo")


def _classify(arguments: Namespace, folder: Path, test: Dataset) -> None:
    with Client(folder / "user") as client:
        client.keyring.secret_key()
        with tqdm(desc="predicting", total=len(test), unit="row") as bar:
            found = np.array(client.predict(test.rows, progress=bar.update).labels)
    # Only a demo can do this: it looks into every kit, to check the encrypted answer.
    settings = Kit(folder / "user").federation.settings
    votes = [clear_votes(settings, Party(folder / name).model, test.rows) for name in PARTIES]
    scores, labels = map(np.array, zip(*votes, strict=True))
    classes = np.array(settings.classes)
    alone = dict(zip(PARTIES, (classes[labels] == test.labels).mean(axis=1).tolist(), strict=True))
    accuracy = float(np.mean(found == test.labels))
    agreement = float(np.mean(found == classes[winning_labels(scores, labels)]))
    report(
        arguments,
        {"rows": len(test), "accuracy": accuracy, "agreement": agreement, "party_accuracy": alone},
        table(
            ["", f"accuracy on {len(test)} rows"],
            [
                *((f"{name} alone", a) for name, a in alone.items()),
                ("federation, encrypted", accuracy),
            ],
        ),
        f"{agreement:.0%} of the decrypted labels equal the same rule computed in the clear.",
    )


def _provision_once(folder: Path, train: Dataset, test: Dataset) -> None:
    """The kit folders may be mount points, so they are filled in place. A marker says how far."""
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
    provision(folder, train, container_addresses(PARTIES) | {"gateway": DEFAULT_GATEWAY})
    create_cluster_kit(folder / "cluster", folder / "cloud")
    save_npz(test.take(np.arange(10)), folder / "user" / "samples.npz")
    begun.replace(done)
