"""`predict`, `keygen` and `status`."""

import asyncio
import os
import sys
from argparse import Namespace
from contextlib import ExitStack, aclosing
from dataclasses import asdict
from getpass import getpass
from pathlib import Path

from tqdm import tqdm

from memfhe.data.export import predictions_csv, spreadsheet_bytes
from memfhe.errors import InputError, MemfheError
from memfhe.files import atomic_writer
from memfhe.protocol.health import check_members
from memfhe.protocol.kit import Kit
from memfhe.protocol.messages import MemberHealth
from memfhe.protocol.peers import Peers
from memfhe_cli import arguments as given
from memfhe_cli.output import note, report, table
from memfhe_user import Client, Keyring


def passphrase(kit: Path) -> str | None:
    """From the environment or, for a protected key, from the terminal."""
    if found := os.environ.get("MEMFHE_PASSPHRASE"):
        return found
    return getpass("Passphrase: ") if Keyring(kit).protected and sys.stdin.isatty() else None


def predict(arguments: Namespace) -> None:
    schema = Kit(arguments.kit, "user").federation.settings.data_schema
    data = given.read(arguments.data, given.read_options(arguments), schema, labelled=False)
    if arguments.output and arguments.output.exists() and arguments.output.samefile(arguments.data):
        raise InputError("--output would overwrite the data")
    waits = {"deadline": arguments.deadline, "timeout": arguments.timeout}
    with ExitStack() as stack:
        # Opened first, so that a bad path is found before the work and not after it.
        file = arguments.output and stack.enter_context(atomic_writer(arguments.output))
        client = stack.enter_context(
            Client(arguments.kit, passphrase=passphrase(arguments.kit), **waits)
        )
        with tqdm(desc="predicting", total=len(data), unit="row", delay=2) as bar:
            prediction = client.predict(
                data.rows, parties=arguments.parties, quorum=arguments.quorum, progress=bar.update
            )
        csv = predictions_csv(prediction.labels, data.ids, arguments.id_column)
        if file:
            file.write(spreadsheet_bytes(csv))
    note(*(f"not counted: {reason}" for reason in prediction.missing.values()))
    if arguments.json or not arguments.output:
        ids = None if data.ids is None else list(data.ids)
        report(arguments, asdict(prediction) | {"ids": ids}, csv.removesuffix("\n"))


def keygen(arguments: Namespace) -> None:
    old = Keyring(arguments.kit)
    replacing_protected = arguments.replace and old.protected  # the new key is protected too
    new = _new_passphrase() if arguments.protect or replacing_protected else None
    if arguments.replace or old.key_id is None:
        keyring = Keyring(arguments.kit, new or passphrase(arguments.kit))
        keyring.replace()
    elif new:
        keyring = Keyring(arguments.kit, passphrase(arguments.kit))
        keyring.change_passphrase(new)
    else:
        keyring = old
        note("the kit already has keys; --replace makes new ones")
    report(
        arguments,
        {"key_id": keyring.key_id, "protected": keyring.protected},
        f"Key {keyring.key_id}, {'with' if keyring.protected else 'without'} a passphrase",
    )


def _new_passphrase() -> str:
    new = os.environ.get("MEMFHE_NEW_PASSPHRASE")
    if (
        not new
        and sys.stdin.isatty()
        and (new := getpass("New passphrase: ")) != getpass("Again: ")
    ):
        raise InputError("the two passphrases differ")
    if not new:
        raise InputError("the key needs a new passphrase, typed in or in MEMFHE_NEW_PASSPHRASE")
    return new


def status(arguments: Namespace) -> None:
    kit = Kit(arguments.kit)

    async def check() -> list[MemberHealth]:
        async with aclosing(Peers(kit)) as peers:
            return await check_members(peers, kit.federation)

    members = asyncio.run(check())
    failing = [member.name for member in members if not member.ok]
    rows = (
        [m.name, m.role, m.address, "ok" if m.ok else "FAILING", m.problem or ""] for m in members
    )
    report(
        arguments,
        {"ok": not failing, "members": [member.model_dump(mode="json") for member in members]},
        table(["member", "role", "address", "state", ""], rows),
    )
    if failing:
        raise MemfheError(f"failing: {', '.join(failing)}")
