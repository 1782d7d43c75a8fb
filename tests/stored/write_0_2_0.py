"""What `write.py` has version 0.2.0 store. The imports inside the functions are of its modules."""

import asyncio
import json
import shutil
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path
from unittest import mock

import httpx
import numpy as np

from tests.stored.files import FINISHED, OPEN, YEAR_2200, memfhe

ROWS = [[50, "dry", 1], [None, "wet", 0], [61, "wet", None], [5000, "dry", 1]]


def write_federation():
    """The ward gains a class after training. A copy of a's kit is then offered a lower quorum."""
    from memfhe.protocol.federation import Federation
    from memfhe.protocol.kit import Kit

    random, lines = np.random.default_rng(0), ["age,cough,smoker,label"]
    for number in range(60):
        age, flu = "" if number % 5 == 0 else random.integers(30, 70), number % 2
        lines.append(f"{age},{['dry', 'wet'][flu]},{random.integers(2)},{['cold', 'flu'][flu]}")
    for name, share in {"ward": lines[1:], "a": lines[1:31], "b": lines[31:]}.items():
        Path(f"{name}.csv").write_text("\n".join([lines[0], *share, ""]))
    memfhe("summarise ward.csv --missing fill --class-statistics --output summary.json")
    members = "--parties a,b --outbound b --users alice"
    memfhe(f"init ward --like summary.json --missing fill --unsure unsure --bits 8 {members}")
    memfhe("member renew ward --days 7000 --offline")
    for party in "ab":
        memfhe(f"train {party}.csv --kit ward/{party}")
    memfhe("revise extend ward --classes croup --values cough=barking --offline")
    memfhe("policy --kit ward/a --users alice --rows-per-day 100 --rows-per-day alice=10")

    shutil.copytree("ward/a", "waiting")
    shutil.copytree("ward", "later")
    memfhe("revise quorum later 1 --offline")
    Kit("waiting").receive(Federation.load(Path("later/federation.json")))
    shutil.rmtree("later")


def record_answers():
    from memfhe.protocol.kit import Kit

    from memfhe_party import Party
    from memfhe_party.training import clear_votes
    from memfhe_user import Keyring

    federation, votes = Kit("ward/a").federation, {}
    for party in "ab":
        model, coded = Party(f"ward/{party}").model, federation.settings.read_rows(ROWS)[0]
        votes[party] = [part.tolist() for part in clear_votes(federation.settings, model, coded)]
    return {
        "digests": [federation.id, federation.fingerprint, federation.settings.digest],
        "offered": Kit("waiting").offered.fingerprint,
        "key_id": Keyring("ward/alice").secret_key().public.id,
        "token": memfhe("token add triage --kit ward/alice --json")["token"],
        "rows": ROWS,
        "votes": votes,
    }


def write_batches(token):
    """A finished job, and a job and a journal that each have only their first two rows."""
    from memfhe.protocol.kit import Kit

    from memfhe_services.gateway.job_store import JobFolder, JobRecord
    from memfhe_user import AsyncClient
    from memfhe_user.pace import Pace

    async def two_rows():
        async with AsyncClient("ward/alice") as client:
            await client.predict(ROWS, journal="journal")

    command, kit = [sys.executable, "-Pm", "memfhe_cli", "up", "ward"], Kit("ward/alice")
    headers = {"authorization": f"Bearer {token}"}
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE) as up,
        httpx.Client(base_url=kit.gateway, headers=headers, trust_env=False) as http,
        mock.patch.multiple(Pace, rows=lambda *_: 2, in_flight=1),
    ):
        try:
            up.stdout.readline()
            place = http.post("/v1/predict?background=true", json={"rows": ROWS}).headers[
                "location"
            ]
            while (done := http.get(place).json())["state"] == "running":
                pass
            asyncio.run(two_rows())
        finally:
            up.terminate()
    Path("journal").write_bytes(Path("journal").read_bytes().rstrip().rpartition(b"\n")[0])

    jobs = kit.state_folder / "jobs"
    finished = JobRecord.load(path := jobs / done["id"] / "job.json")
    finished.model_copy(update={"finished": YEAR_2200}).save(path)
    status = {"id": OPEN, "state": "running", "rows": len(ROWS), "rows_done": 0}
    running = JobRecord(**finished.model_dump() | {"status": status, "finished": None})
    (folder := JobFolder(jobs / OPEN)).create(running, kit.federation.settings.read_rows(ROWS)[0])
    shutil.copy("journal", folder.journal)
    for name in ("cloud", "a", "b"):
        shutil.rmtree(f"ward/{name}/state")
    return done


def write_counts():
    """alice has had 6 of her 10 rows on the first day of 2200."""
    from memfhe.protocol.kit import Kit

    from memfhe_services.party import allowance

    with mock.patch.object(allowance, "datetime") as clock:
        clock.now.return_value = datetime.fromtimestamp(YEAR_2200, UTC)
        allowance.Allowance(Kit("ward/a")).spend("alice", 6)


def write_database():
    """A finished query whose winner is the label 1, and an open one with a's vote."""
    from memfhe.protocol.kit import Kit
    from memfhe_services.config import CloudConfig

    from memfhe.crypto.circuits import circuit_named
    from memfhe.crypto.rehearsal import decide
    from memfhe.protocol.messages import OpenQuery
    from memfhe_services.cloud.store import Store
    from memfhe_user import Keyring

    keyring, settings = Keyring("ward/alice"), Kit("ward/alice").federation.settings
    public, shape = keyring.secret_key().public, settings.shape(1, 2)
    circuit = circuit_named("tournament")
    evaluator = circuit.load(keyring.evaluation_key(public.id).to_bytes())
    votes = {
        party: public.encrypt_vote(shape, np.array([score]), np.array([label]))
        for party, score, label in (("a", 90, 0), ("b", 89, 1))
    }
    fixed = {"key_id": public.id, "settings": settings.digest, "deadline_seconds": 30.0}
    terms = OpenQuery(rows=1, parties=["a", "b"], quorum=1, **fixed)

    with mock.patch("time.time", return_value=YEAR_2200):
        store = Store(Path("cloud-state"), CloudConfig())
        store.add_key("alice", public.id, "tournament", b"in place of an evaluation key\n")
        store.add_key("alice", "9" * 64, "packed", b"in place of another\n")
        for query in (FINISHED, OPEN):
            store.open_query(query, "alice", terms, shape)
            store.add_vote(query, "a", [votes["a"]], "1", 2)
        store.add_vote(FINISHED, "b", [votes["b"]], "2", 2)
        store.finish(FINISHED, "done", decide(circuit, evaluator, shape, votes))
        store.close()


def write():
    write_federation()
    answers = record_answers()
    answers["job"] = write_batches(answers["token"])
    write_counts()
    write_database()
    Path("answers.json").write_text(json.dumps(answers) + "\n")
