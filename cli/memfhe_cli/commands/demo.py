"""`demo`: run the whole system on bundled digits."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from memfhe_cli.options.common import add_json
from memfhe_cli.options.values import count
from memfhe_cli.output import note, report, table

if TYPE_CHECKING:
    from memfhe.data import Dataset
    from memfhe.protocol.members.kit import Kit
    from memfhe_user import Client


def add_options(parser: ArgumentParser) -> None:
    add_json(parser)
    add = parser.add_argument
    add("--rows", type=count, help="rows to classify under encryption (default: all 445)")
    add("--serve", action="store_true", help="stay up, and print the console's link")
    add("--provision", type=Path, metavar="DIR", help="only make trained kits, for docker-compose")


def run(arguments: Namespace) -> None:
    import tempfile

    import numpy as np

    from memfhe.protocol.members.kit import Kit
    from memfhe_cli.deploy.demo import digits, provision, provision_once
    from memfhe_cli.deploy.launcher import launched, wait_for_interrupt

    train, test = digits()
    if arguments.provision:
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
            else:
                _classify(arguments, folder, test.take(np.arange(len(test))[: arguments.rows]))


def _announce(arguments: Namespace, kit: Kit, test: Dataset) -> None:
    import numpy as np

    from memfhe.data.export import save_npz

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
    votes = [clear_votes(settings, Party(folder / name).model, test.rows) for name in PARTIES]
    scores, labels = map(np.array, zip(*votes, strict=True))
    classes = np.array(settings.classes)
    alone = dict(zip(PARTIES, (classes[labels] == test.labels).mean(axis=1).tolist(), strict=True))
    accuracy = float(np.mean(found == test.labels))
    clear = classes[winning_labels(scores, labels)]
    agreement = float(np.mean([*(found == clear), *(label == clear[0] for label in single)]))
    report(
        arguments,
        {"rows": len(test), "accuracy": accuracy, "agreement": agreement, "party_accuracy": alone},
        *(
            f"One row on the tournament: a {test.required_labels()[0]} is classified as {x}."
            for x in single
        ),
        f"All {len(test)} rows at once on the packed circuit:",
        table(
            ["", f"accuracy on {len(test)} rows"],
            [
                *((f"{name} alone", a) for name, a in alone.items()),
                ("federation, encrypted", accuracy),
            ],
        ),
        f"{agreement:.0%} of the decrypted labels equal the same rule computed in the clear.",
    )


def _one_row(client: Client, test: Dataset) -> list[str]:
    """The first row's label by the tournament, if that can run here."""
    from memfhe.crypto.tournament.host import obstacle

    if reason := obstacle():
        note(f"the tournament is left out: {reason}")
        return []
    client.keyring.secret_key("tournament")
    note("predicting one row, on the tournament")
    return client.predict(test.rows[:1], circuit="tournament").labels
