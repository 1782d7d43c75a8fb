"""The tour is what the demo does with its federations."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import numpy as np

from memfhe.agreement.rows import read_rows
from memfhe.arrays import Array
from memfhe.crypto.circuits import PLAIN_CIRCUIT
from memfhe.crypto.names import DEFAULT_NAME
from memfhe.crypto.tournament.host import obstacle
from memfhe.data import Dataset, read_dataset
from memfhe.data.export import save_npz
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe_cli.deploy import demo, diabetes
from memfhe_cli.deploy.launcher import ServiceProcess, launched, wait_for_interrupt
from memfhe_cli.deploy.serving import announcement, services_of
from memfhe_cli.output import note, table
from memfhe_party import Party
from memfhe_party.simulation.tallies import tally
from memfhe_party.simulation.trial import Trial
from memfhe_user import Client

_PATIENTS_SHOWN = 3

Shown = tuple[dict[str, object], list[str]]
"""A result is shown as JSON, or as lines."""


def tour(rows: int | None) -> Shown:
    with _digits_served(gateway=False) as (folder, test, _):
        fields, lines = _classify(folder, _first(test, rows))
    with tempfile.TemporaryDirectory(prefix="memfhe-demo-") as name:
        note("three clinics found a private federation")
        diabetes.provision(folder := Path(name))
        kits = [kit for kit in Organiser(folder).local_kits() if kit.role != "user"]
        with launched(kits, {"TMPDIR": name}):
            hidden, more = _private_risks(folder, rows)
    return fields | {"hidden": hidden}, [*lines, "", *more]


def serve(announce: Callable[[Shown], None]) -> None:
    with _digits_served(gateway=True) as (folder, test, services):
        save_npz(_first(test, 10), samples := folder / "user" / "samples.npz")
        fields, text = announcement(services_of([Kit(folder / "user")]), samples)
        announce((fields, [text]))
        note("Ctrl-C stops the demo")
        wait_for_interrupt(services)


@contextmanager
def _digits_served(gateway: bool) -> Iterator[tuple[Path, Dataset, list[ServiceProcess]]]:
    train, test = demo.digits()
    with tempfile.TemporaryDirectory(prefix="memfhe-demo-") as name:
        kits = [
            k for k in demo.provision(Path(name), train).local_kits() if gateway or k.role != "user"
        ]
        note("starting the services, over TLS on loopback")
        with launched(kits, {"TMPDIR": name}) as services:
            yield Path(name), test, services


def _first(data: Dataset, rows: int | None) -> Dataset:
    return data.take(np.arange(len(data))[:rows])


def _in_the_clear(folder: Path, rows: Array) -> Trial:
    """Look into every kit to check the encrypted answer, as only a demo can."""
    method, names = (kit := Kit(folder / "user")).method, [*kit.federation.parties]
    models = (method.load(Kit(folder / name).model_file) for name in names)
    return Trial(method, tally(method, [*map(method.vote, models, names)], rows))


def _classify(folder: Path, test: Dataset) -> Shown:
    with Client(folder / "user") as client:
        single = _one_row(client, test)
        client.keyring.secret_key(circuit := PLAIN_CIRCUIT.name)
        note(f"predicting {len(test)} rows at once, on the {circuit} circuit")
        batch = client.predict(test.rows, circuit=circuit)
    found = np.array(batch.labels)
    trial = _in_the_clear(folder, test.rows)
    classes, labels = np.array(trial.method.settings.classes), trial.shown_votes.labels
    accuracies = (classes[labels] == test.labels).mean(axis=1).tolist()
    alone = dict(zip(demo.PARTIES, accuracies, strict=True))
    accuracy = float(np.mean(found == test.labels))
    clear = trial.labels
    agreement = float(np.mean([*(found == clear), *(label == clear[0] for label in single)]))
    fields = {"rows": len(test), "accuracy": accuracy, "agreement": agreement}
    known = {name: classes[Party(folder / name).model.classes_].tolist() for name in alone}
    return fields | {"party_accuracy": alone, "party_classes": known}, [
        "1. The paper's system. The parties see each digit, and only the user sees any label.",
        *(
            f"One row on the {DEFAULT_NAME}: a {test.required_labels()[0]} is classified as {x}."
            for x in single
        ),
        f"All {len(test)} rows at once on the {circuit} circuit:",
        table(
            ["", "knows the digits", f"accuracy on {len(test)} rows"],
            [
                *((f"{name} alone", " ".join(known[name]), a) for name, a in alone.items()),
                ("federation, encrypted", "all", accuracy),
            ],
        ),
        f"{agreement:.0%} of the decrypted labels equal the same rule computed in the clear.",
    ]


def _private_risks(folder: Path, rows: int | None) -> Shown:
    kit = Kit(folder / "user")
    test = _first(read_dataset(kit.path / diabetes.LABELLED, schema=kit.schema()), rows)
    with Client(kit.path) as client:
        note(f"asking for the risks of {len(test)} hidden patients")
        found = client.predict(test)
    (event,), labels = found.threshold or {}, np.array(found.labels)
    clear = _in_the_clear(folder, read_rows(kit.method.settings, test)[0]).labels
    accuracy, agreement = (float(np.mean(labels == known)) for known in (test.labels, clear))
    patients = zip(
        found.risks or (), found.risk_intervals or (), test.required_labels(), strict=True
    )
    lines = [
        (f"patient {number}", f"{risk:.0%}", "{:.0%} to {:.0%}".format(*interval or ()), outcome)
        for number, (risk, interval, outcome) in enumerate(islice(patients, _PATIENTS_SHOWN), 1)
    ]
    fields = {"rows": len(test), "accuracy": accuracy, "agreement": agreement}
    return fields | {"risks": found.risks, "epsilon": found.epsilon}, [
        "2. A private federation on diabetes, which is the default kind. No party sees the patient",
        f"who is asked about, and their own have differential privacy at ε = {found.epsilon:g}.",
        table(["", f"risk of {event} progression", "95 % interval", "in truth"], lines),
        f"The accuracy on {len(test)} patients is {accuracy:.4f}, and {agreement:.0%} of the "
        "labels equal the same rule in the clear.",
    ]


def _one_row(client: Client, test: Dataset) -> list[str | None]:
    """Return the first row's label by the tournament, if that can run here."""
    if reason := obstacle():
        note(f"the {DEFAULT_NAME} is left out: {reason}")
        return []
    client.keyring.secret_key(DEFAULT_NAME)
    note(f"predicting one row, on the {DEFAULT_NAME}")
    return client.predict(test.rows[:1], circuit=DEFAULT_NAME).labels
