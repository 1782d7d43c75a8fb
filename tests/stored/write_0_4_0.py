"""What `write.py` has version 0.4.0 store. The imports inside the functions are of its modules.

| Federation | Kind            | Quorum     | Release | Parties                                   |
| ---------- | --------------- | ---------- | ------- | ----------------------------------------- |
| risks      | private         | all        | scores  | a, which has spent twice, and b           |
| labels     | private         | a majority | labels  | from `init --like`; c has yet to train    |
| scans      | private, images | one        | scores  | d, with an ONNX network                   |
| shapes     | hidden, images  | one        | scores  | a, on `pixels`                            |
| ward       | hidden          | one        | scores  | a, with a code for a missing value        |
| shown      | shown           | all        | labels  | a and b, which have yet to train          |

`joined` is b before it trained. The private kit `c` and the exact one `e` have yet to join.
"""

import json
import shutil
import time
from pathlib import Path
from typing import Any
from unittest import mock

import httpx
import numpy as np

from tests.stored.files import FINISHED, OPEN, YEAR_2200, memfhe

ROWS = [[35, "dry"], [None, "wet"], [71, "wet"], [58, "dry"]]
CHOICES = {"threshold": {"flu": 0.3}, "explain": True}
CODEBOOK = """column,low,high,values,unit,description
record,,,id,,
age,30,80,,years,Age at the visit
cough,,,dry; wet,,
state,,,cold; flu,,Diagnosis
"""
PARTIES = {
    "risks": ["a", "b"],
    "labels": ["labels/a", "labels/b"],
    "scans": ["d"],
    "shapes": ["shapes/a"],
    "ward": ["ward/a"],
}
OF_IMAGES = ("scans", "shapes")


def asked_rows(federation: str) -> Any:
    return np.load("pictures.npy") if federation in OF_IMAGES else ROWS


def write_tables() -> None:
    """The first patient of each has two rows, and an age of 0 stands for a missing one."""
    random = np.random.default_rng(0)
    for name in "abc":
        lines = ["record,age,cough,state"]
        for number in range(150):
            flu = number % 2
            age = (random.integers(30, 65) + 15 * flu) * (name != "a" or number % 25 > 0)
            cough = "wet" if random.random() < 0.3 + 0.4 * flu else "dry"
            lines.append(f"{name}{max(number, 1)},{age},{cough},{['cold', 'flu'][flu]}")
        Path(f"{name}.csv").write_text("\n".join([*lines, ""]))
    Path("codebook.csv").write_text(CODEBOOK)


def write_private_tables() -> None:
    private = "--codebook codebook.csv --private 3"
    Path("first.csv").write_text("".join(Path("a.csv").read_text().splitlines(True)[:121]))
    for name, data in (("a", "first.csv --na-values age=0"), ("b", "b.csv"), ("c", "c.csv")):
        own = f"--kit {name} --name {name} --role party --outbound"
        memfhe(f"identity {own} --data {data} {private}")
    members = "--member a/a.request.json --member b/b.request.json"
    memfhe(f"init risks {members} --quorum all --release scores")
    memfhe("join risks/federation.json --kit a")
    memfhe("train a.csv --kit a --spend 3")
    memfhe("policy --kit a --quorum all")
    memfhe("revise hide-rows risks --like a/a.request.json --offline")
    memfhe("member renew risks --days 7000 --offline")
    for name in "ab":
        memfhe(f"join risks/federation.json --kit {name}")
    shutil.copytree("b", "joined")
    memfhe("train b.csv --kit b")
    Path("first.csv").unlink()

    memfhe(f"summarise c.csv --output private-summary.json {private}")
    memfhe(f"init labels --parties a,b,c --outbound a,b,c --like b.csv --like c.csv {private}")
    memfhe("member renew labels --days 7000 --offline")
    memfhe("train b.csv --kit labels/a")
    memfhe("train c.csv --kit labels/b")


def write_exact_tables() -> None:
    reading = "--id-column record --na-values age=0 --missing fill"
    memfhe(f"init ward --parties a --outbound a --like a.csv {reading} --release scores")
    memfhe("member renew ward --days 7000 --offline")
    memfhe(f"train a.csv --kit ward/a {reading} --no-autoencoders")
    memfhe("init shown --parties a,b --outbound a,b --like b.csv --id-column record --quorum all")
    memfhe("member renew shown --days 7000 --offline")


def write_images() -> None:
    from tests.images.pictures import pictures, write_folder, write_network

    shapes, network = ("bar", "ring"), write_network(Path("cells.onnx"))
    write_folder(Path("images"), 200, shapes=shapes)
    np.save("pictures.npy", pictures(2, 1, shapes)[0])
    own = f"--role party --outbound --data images --encoder {network}"
    memfhe(f"identity --kit d --name d {own} --private 8 --classes bar,ring")
    memfhe(f"init scans --member d/d.request.json --encoder {network} --release scores")
    memfhe("member renew scans --days 7000 --offline")
    memfhe("join scans/federation.json --kit d")
    memfhe("train images --kit d")

    memfhe(f"identity --kit e --name e {own}")
    memfhe(f"summarise images --encoder {network} --output summary.json")
    memfhe("init shapes --parties a --outbound a --like images --encoder pixels --release scores")
    memfhe("member renew shapes --days 7000 --offline")
    memfhe("train images --kit shapes/a --no-autoencoders")
    shutil.rmtree("images")


def ask(name: str) -> dict[str, Any]:
    """Returns what the federation answers through its services. Its user then adapts, if it can."""
    from memfhe.protocol.members.kit import Kit
    from memfhe_cli.deploy.launcher import launched
    from memfhe_user import Client

    kit, kits = Kit(f"{name}/user"), [*PARTIES[name], f"{name}/cloud", f"{name}/user"]
    with launched(map(Kit, kits)), Client(kit.path) as client:
        found = client.predict(asked_rows(name), parties=[Kit(k).name for k in PARTIES[name]])
        answers = {"labels": found.labels, "probabilities": found.probabilities}
        answers["model_version"] = found.model_version
        if name in ("risks", "ward"):
            search = f"evaluate b.csv --kit {kit.path} --id-column record --sensitivity flu=0.9"
            answers["favour"] = memfhe(f"{search} --json")["favour"]
            memfhe(f"adapt c.csv --kit {kit.path} --id-column record")
            answers["adapted"] = write_journal(client, name)
        if name == "risks":
            answers["job"] = write_jobs(kit)
    for path in kits[:-1]:
        shutil.rmtree(f"{path}/state")
    (kit.path / "secret.key").unlink()  # it is large, and in a format that 0.2.0 had
    return answers


def write_journal(client: Any, name: str) -> dict[str, Any]:
    """The journal keeps only its first two rows. Its entries are of version 4 if it is private,
    and otherwise of version 3."""
    from memfhe_user.pace import Pace

    journal, choices = Path(f"{name}.journal"), CHOICES if name == "risks" else {}
    with mock.patch.multiple(Pace, rows=lambda *_: 2, in_flight=1):
        found = client.predict(ROWS, journal=journal, **choices)
    journal.write_bytes(journal.read_bytes().rstrip().rpartition(b"\n")[0])
    return {"labels": found.labels, "probabilities": found.probabilities, "effects": found.effects}


def write_jobs(kit: Any) -> Any:
    """One job has finished, and the other has only its first two rows."""
    from memfhe_services.gateway.job_store import JobFolder, JobRecord

    headers = {"authorization": f"Bearer {kit.api_token_file.read_text()}"}
    with httpx.Client(base_url=kit.gateway, headers=headers, trust_env=False) as http:
        reply = http.post("/v1/predict?background=true", json={"rows": ROWS, **CHOICES})
        while (done := http.get(reply.headers["location"]).json())["state"] == "running":
            time.sleep(0.1)
    jobs = kit.state_folder / "jobs"
    finished = JobRecord.load(path := jobs / done["id"] / "job.json")
    finished.model_copy(update={"finished": YEAR_2200}).save(path)
    status = {"id": OPEN, "state": "running", "rows": len(ROWS), "rows_done": 0}
    running = JobRecord(**finished.model_dump() | {"status": status, "finished": None})
    (folder := JobFolder(jobs / OPEN)).create(running, coded_rows(kit))
    shutil.copy("risks.journal", folder.journal)
    return done


def coded_rows(kit: Any) -> Any:
    from memfhe.agreement.rows import read_rows

    return read_rows(kit.federation.settings, ROWS)[0]


def write_database() -> None:
    """Two queries have the votes of a and b. In the open one, a votes only beside c."""
    from memfhe.protocol.members.kit import Kit
    from memfhe.protocol.messages.bodies import OpenQuery
    from memfhe_services.cloud.store.database import Database
    from memfhe_services.cloud.store.keys import Keys
    from memfhe_services.cloud.store.queries import Queries
    from memfhe_services.scaffold.config import CloudConfig

    shape = (federation := Kit("labels/cloud").federation).shape(1, 3)
    fixed = {"key_id": "9" * 64, "settings": federation.settings.digest, "deadline_seconds": 30.0}
    hidden = {"circuit": "summed", "request": "5" * 64, "width": shape.width}
    terms = OpenQuery(rows=1, parties=["a", "b", "c"], quorum=2, **fixed, **hidden)

    with mock.patch("time.time", return_value=YEAR_2200):
        keys = Keys(database := Database(Path("cloud-state")), 2)
        keys.add("user", "9" * 64, "packed", b"in place of an evaluation key\n")
        queries = Queries(database, keys, CloudConfig())
        for query, needed in ((FINISHED, ""), (OPEN, "abc")):
            queries.open(query, "user", terms, shape)
            queries.add_vote(query, "a", [b"in place of a vote"], "3", 2, [*needed])
            queries.add_vote(query, "b", [b"in place of a vote"], "3", 2)
        queries.close(FINISHED)
        queries.finish(FINISHED, "done", b"in place of a result")
        database.close()


def write() -> None:
    from memfhe.protocol.members.kit import Kit

    write_tables()
    write_private_tables()
    write_exact_tables()
    write_images()
    answers = {name: ask(name) for name in PARTIES} | {"shown": {}}
    for name, own in answers.items():
        own["fingerprint"] = Kit(f"{name}/user").federation.fingerprint
        Path(name, f"{name}.federation.json").unlink(missing_ok=True)  # a copy, to send
        if name != "risks":
            shutil.rmtree(f"{name}/user/state", ignore_errors=True)
    write_database()
    for name in answers.keys() - {"risks"}:  # a cloud's kit holds nothing new
        shutil.rmtree(f"{name}/cloud")
    Path("answers.json").write_text(json.dumps(answers) + "\n")
