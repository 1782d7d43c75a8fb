"""Founding a federation for contributors, by the command's own code in this process."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from memfhe.protocol.members.federation import Federation
from memfhe_cli.main import main

HOST, HELPER = "host", "helper"


def refusal(*arguments: object) -> str | None:
    """Run a command, and return its notes and its error if it fails."""
    with redirect_stdout(io.StringIO()), redirect_stderr(said := io.StringIO()):
        return said.getvalue() if main([*map(str, arguments)]) else None


def run(*arguments: object) -> None:
    if said := refusal(*arguments):
        raise SystemExit(said)


def read_rows(path: Path) -> list[list[str]]:
    with path.open(newline="") as file:
        return [*csv.reader(file)]


def write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Path:
    """Write a table without its first column, which is the site."""
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(row[1:] for row in (header, *rows))
    return path


def found(home: Path, sample: Path, tables: Mapping[str, Path]) -> Path:
    """Draft the codebook from a sample, let each party make its kit, and return the network."""
    run("codebook", sample, "--output", codebook := home / "codebook.csv")
    for name, table in tables.items():
        who = f"--kit={home / name}", f"--name={name}", "--role=party", "--outbound"
        run("identity", *who, "--data", table, "--codebook", codebook, "--rows-are-patients")
    members = (f"--member={home / name / name}.request.json" for name in tables)
    run("init", network := home / "network", *members, "--expect-contributors")
    for name in tables:
        run("join", *signed(network), "--kit", home / name)
    return network


def signed(network: Path) -> tuple[Path, str]:
    file = network / "federation.json"
    return file, f"--fingerprint={Federation.load(file).fingerprint}"
