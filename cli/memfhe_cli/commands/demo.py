"""`demo`: run the whole system on bundled digits, and then with hidden rows on a table."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe_cli.options.common import add_json, note_unused
from memfhe_cli.options.values import count
from memfhe_cli.output import note, report, table

if TYPE_CHECKING:
    from memfhe.data import Dataset
    from memfhe.protocol.members.kit import Kit
    from memfhe_user import Client


def add_options(parser: ArgumentParser) -> None:
    add_json(parser)
    add = parser.add_argument
    add("--rows", type=count, help="rows to classify in each part (default: all)")
    add("--serve", action="store_true", help="stay up, and print the console's link")
    add("--provision", type=Path, metavar="DIR", help="only make trained kits, for docker-compose")


def run(arguments: Namespace) -> None:
    import tempfile

    from memfhe.protocol.members.kit import Kit
    from memfhe_cli.deploy.demo import digits, provision, provision_hiding, provision_once, tumours
    from memfhe_cli.deploy.launcher import launched, wait_for_interrupt

    train, test = digits()
    if arguments.provision or arguments.serve:
        note_unused(arguments, "with --serve or --provision", "--rows")
    if arguments.provision:
        note_unused(arguments, "with --provision", "--serve", "--json")
        provision_once(arguments.provision, train, test)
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
                return
            fields, lines = _classify(folder, _first(test, arguments.rows))
        train, test = tumours()
        with launched(provision_hiding(folder / "table", train), {"TMPDIR": name}):
            hidden, more = _classify_hidden(folder / "table", _first(test, arguments.rows))
    report(arguments, fields | {"hidden": hidden}, *lines, "", *more)


def _first(data: Dataset, rows: int | None) -> Dataset:
    import numpy as np

    return data.take(np.arange(len(data))[:rows])


def _announce(arguments: Namespace, kit: Kit, test: Dataset) -> None:
    from memfhe.data.export import save_npz

    save_npz(_first(test, 10), samples := kit.path / "samples.npz")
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


def _classify(folder: Path, test: Dataset) -> tuple[dict[str, object], list[str]]:
    import numpy as np

    from memfhe.crypto.votes import winning_labels
    from memfhe.protocol.members.kit import Kit
    from memfhe_cli.deploy.demo import PARTIES
    from memfhe_party import Party
    from memfhe_party.scoring import clear_votes
    from memfhe_user import Client

    with Client(folder / "user") as client:
        single = _one_row(client, test)
        client.keyring.secret_key("packed")
        note(f"predicting {len(test)} rows at once, on the packed circuit")
        batch = client.predict(test.rows, circuit="packed")
    found = np.array(batch.labels)
    # Only a demo can do this: it looks into every kit, to check the encrypted answer.
    settings = Kit(folder / "user").federation.settings
    models = {name: Party(folder / name).model for name in PARTIES}
    votes = [clear_votes(settings, model, test.rows) for model in models.values()]
    scores, labels = map(np.array, zip(*votes, strict=True))
    classes = np.array(settings.classes)
    alone = dict(zip(PARTIES, (classes[labels] == test.labels).mean(axis=1).tolist(), strict=True))
    accuracy = float(np.mean(found == test.labels))
    clear = classes[winning_labels(scores, labels)]
    agreement = float(np.mean([*(found == clear), *(label == clear[0] for label in single)]))
    fields = {"rows": len(test), "accuracy": accuracy, "agreement": agreement}
    known = {name: classes[model.classes_].tolist() for name, model in models.items()}
    return fields | {"party_accuracy": alone, "party_classes": known}, [
        "Digits, which the parties see:",
        *(
            f"One row on the tournament: a {test.required_labels()[0]} is classified as {x}."
            for x in single
        ),
        f"All {len(test)} rows at once on the packed circuit:",
        table(
            ["", "knows the digits", f"accuracy on {len(test)} rows"],
            [
                *((f"{name} alone", " ".join(known[name]), a) for name, a in alone.items()),
                ("federation, encrypted", "all", accuracy),
            ],
        ),
        f"{agreement:.0%} of the decrypted labels equal the same rule computed in the clear.",
    ]


def _classify_hidden(folder: Path, test: Dataset) -> tuple[dict[str, object], list[str]]:
    import numpy as np

    from memfhe.crypto.summed.rule import clear_sums
    from memfhe.model.stored import StoredModel
    from memfhe.protocol.members.kit import Kit
    from memfhe_cli.deploy.demo import PARTIES
    from memfhe_user import Client

    with Client(folder / "user") as client:
        note(f"predicting {len(test)} hidden rows, on the summed circuit")
        batch = client.predict(test.rows, hide_rows=True)
    federation, found = Kit(folder / "user").federation, np.array(batch.labels)
    settings, hiding = federation.settings, federation.hiding
    assert hiding is not None
    models = (StoredModel.read(Kit(folder / name).model_file) for name in PARTIES)
    weights = np.sum([model.weights.values for model in models if model.weights], axis=0)
    clear = clear_sums(hiding.features(settings, test.rows), weights).argmax(axis=1)
    accuracy = float(np.mean(found == test.labels))
    agreement = float(np.mean(found == np.array(settings.classes)[clear]))
    return {"rows": len(test), "accuracy": accuracy, "agreement": agreement}, [
        "Breast tumours, which nobody but the user sees:",
        f"Each party got {batch.bytes['request'] / 1e6:.1f} MB of ciphertext, and no row.",
        f"The accuracy on {len(test)} hidden rows is {accuracy:.4f}, and {agreement:.0%} of the "
        "labels equal the same rule in the clear.",
    ]


def _one_row(client: Client, test: Dataset) -> list[str]:
    """The first row's label by the tournament, if that can run here."""
    from memfhe.crypto.tournament.host import obstacle

    if reason := obstacle():
        note(f"the tournament is left out: {reason}")
        return []
    client.keyring.secret_key("tournament")
    note("predicting one row, on the tournament")
    return client.predict(test.rows[:1], circuit="tournament").labels
