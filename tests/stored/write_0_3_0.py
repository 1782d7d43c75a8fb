"""What `write.py` has version 0.3.0 store. The imports inside the functions are of its modules."""

import json
import shutil
import time
from pathlib import Path
from unittest import mock

import httpx
import numpy as np

from tests.stored.files import FINISHED, OPEN, YEAR_2200, memfhe

ROWS = [[45, "dry", 36.9], [None, "wet", 39.4], [71, "wet", 37.6], [58, "dry", 38.8]]
FAVOUR = {"flu": 0.25}
MENDS = "--recode cough:D=dry,W=wet --rescale fever:(x-32)/1.8 --na-values age=0"
DESCRIPTIONS = """column,unit,description,values
age,years,Age at the visit,
fever,°C,Temperature,
label,,Diagnosis,cold=a common cold; flu=influenza
"""


def write_tables():
    """a's export has codes and units of its own, which its options mend."""
    random = np.random.default_rng(0)
    for name in "ab":
        lines = ["age,cough,fever,label"]
        for number in range(60):
            flu, known = number % 2, number % 5 > 0
            age, wet = random.integers(30, 70) + 5 * flu, int(random.random() < 0.3 + 0.4 * flu)
            fever = round(random.normal(37.4 + flu, 0.7), 1)
            cells = [age if known else "", ["dry", "wet"][wet], fever]
            if name == "a":
                cells = [age * known, "DW"[wet], round(1.8 * fever + 32, 2)]
            lines.append(",".join(map(str, [*cells, ["cold", "flu"][flu]])))
        Path(f"{name}.csv").write_text("\n".join([*lines, ""]))
    Path("descriptions.csv").write_text(DESCRIPTIONS)


def write_federation():
    own = "--name a --role party --outbound --data a.csv --missing fill --class-statistics"
    memfhe(f"identity --kit a {own} {MENDS}")
    members = "--member a/a.request.json --parties b --outbound b --users alice --like b.csv"
    memfhe(f"init risk {members} --missing fill --release scores --describe descriptions.csv")
    memfhe("member renew risk --days 7000 --offline")
    memfhe("join risk/federation.json --kit a")
    memfhe("train a.csv --kit a")
    memfhe("train b.csv --kit risk/b")
    memfhe("policy --kit a --refuse shown-rows --rows-per-day 1000")


def write_batches():
    """A finished job, and a job and a journal that each have only their first two rows."""
    from memfhe.protocol.members.kit import Kit
    from memfhe_cli.deploy.launcher import launched
    from memfhe_services.gateway.job_store import JobFolder, JobRecord
    from memfhe_user import Client
    from memfhe_user.pace import Pace

    kit, kits = Kit("risk/alice"), ("a", "risk/b", "risk/cloud", "risk/alice")
    headers = {"authorization": f"Bearer {kit.api_token_file.read_text()}"}
    with (
        launched(map(Kit, kits)),
        httpx.Client(base_url=kit.gateway, headers=headers, trust_env=False) as http,
        mock.patch.multiple(Pace, rows=lambda *_: 2, in_flight=1),
        Client(kit.path) as client,
    ):
        body = {"rows": ROWS, "favour": FAVOUR, "hide_rows": True}
        place = http.post("/v1/predict?background=true", json=body).headers["location"]
        while (done := http.get(place).json())["state"] == "running":
            time.sleep(0.1)
        found = client.predict(ROWS, favour=FAVOUR, journal="journal")
    Path("journal").write_bytes(Path("journal").read_bytes().rstrip().rpartition(b"\n")[0])

    jobs = kit.state_folder / "jobs"
    finished = JobRecord.load(path := jobs / done["id"] / "job.json")
    finished.model_copy(update={"finished": YEAR_2200}).save(path)
    status = {"id": OPEN, "state": "running", "rows": len(ROWS), "rows_done": 0}
    running = JobRecord(**finished.model_dump() | {"status": status, "finished": None})
    (folder := JobFolder(jobs / OPEN)).create(running, kit.federation.settings.read_rows(ROWS)[0])
    shutil.copy("journal", folder.journal)
    for name in kits[:3]:
        shutil.rmtree(f"{name}/state")
    (kit.path / "secret.key").unlink()  # it is large, and in a format that 0.2.0 had
    scores = {"labels": found.labels, "probabilities": found.probabilities, "sums": found.sums}
    return scores | {"job": done}


def write_database():
    """Two queries for labels: one waits for its digits, and one has had them and is done."""
    from memfhe.protocol.members.kit import Kit
    from memfhe.protocol.messages.bodies import OpenQuery
    from memfhe_services.cloud.store.database import Database
    from memfhe_services.cloud.store.keys import Keys
    from memfhe_services.cloud.store.queries import Queries
    from memfhe_services.scaffold.config import CloudConfig

    settings = Kit("a").federation.settings
    fixed = {"key_id": "9" * 64, "settings": settings.digest, "deadline_seconds": 30.0}
    hidden = {"circuit": "summed", "request": "5" * 64}
    terms = OpenQuery(rows=1, parties=["a", "b"], quorum=2, **fixed, **hidden)

    with mock.patch("time.time", return_value=YEAR_2200):
        keys = Keys(database := Database(Path("cloud-state")), 2)
        keys.add("alice", "9" * 64, "packed", b"in place of an evaluation key\n")
        queries = Queries(database, keys, CloudConfig())
        for query in (FINISHED, OPEN):
            queries.open(query, "alice", terms, settings.shape(1, 2))
            for party in "ab":
                queries.add_vote(query, party, [b"in place of a vote"], "3", 2)
            queries.mask(query, b"in place of a reply", b"in place of masks", 0)
        queries.add_digits(FINISHED, [b"in place of digits"])
        queries.finish(FINISHED, "done", b"in place of a result")
        database.close()


def write():
    from memfhe.protocol.members.kit import Kit

    write_tables()
    write_federation()
    federation = Kit("a").federation
    digests = [federation.fingerprint, federation.settings.digest]
    answers = {"digests": [*digests, federation.hiding.population.digest], **write_batches()}
    write_database()
    Path("answers.json").write_text(json.dumps(answers) + "\n")
