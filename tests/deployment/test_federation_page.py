"""The manual's commands for founding and changing a federation, with loopback for their hosts."""

import csv
import re
import shlex
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest

from memfhe.founding.folder import free_ports
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.signing import fingerprint_of
from memfhe_cli.deploy.launcher import ServiceProcess
from memfhe_user import Client
from tests.harness import ROOT, eventually
from tests.private.cohorts import CODEBOOK, cohort, write

pytestmark = [pytest.mark.deployment, pytest.mark.timeout(1200)]

PAGES = "".join(
    (ROOT / f"docs/{page}.md").read_text().replace("\\\n", "")
    for page in ("founding", "changes", "kinds")
)
PATIENTS = {  # by file: the pulse, the wards and the label
    "a": (60, ["east", "west"], "calm"),
    "b": (120, ["east", "west"], "racing"),
    "c": (90, ["east", "west"], "calm"),
    "later": (180, ["icu", "hdu"], "sepsis"),
}


class Reader:
    """Someone who copies the pages' commands, and for the `shown` kind changes them as they say."""

    def __init__(self, memfhe, stack):
        self.memfhe, self.stack, self.ports, self.services = memfhe, stack, free_ports(), {}
        self.shown = False

    def follow(self, heading):
        section = re.search(rf"^#+ {heading}\n(.*?)(?:^#|\Z)", PAGES, re.DOTALL | re.MULTILINE)[1]
        return [self.run(line) for line in re.findall(r"^ *memfhe (.*)", section, re.MULTILINE)]

    def run(self, command, **options):
        command = re.sub(r"\w+\.example:8443", lambda _: f"127.0.0.1:{next(self.ports)}", command)
        command = re.sub(
            r"FINGERPRINT_OF_(\w+)", lambda of: fingerprint_of(Kit(of[1].lower()).request), command
        )
        if "FINGERPRINT" in command:
            command = command.replace("FINGERPRINT", newest().fingerprint)
        words = self.for_shown_rows(command) if self.shown else shlex.split(command)
        if words[0] != "serve":
            return self.memfhe(*words, **options)
        service = self.services[words[3]] = ServiceProcess(Kit(words[3]), words[4:])
        self.stack.callback(service.stop)
        return service.wait_until_up()

    def for_shown_rows(self, command):
        words = shlex.split(command.replace("--codebook codebook.csv", ""))
        if words[:2] == ["serve", "party"] and Kit(words[3]).trained_under is None:
            self.run(f"train {words[3]}.csv --kit {words[3]}")
        if "--data" in words:
            words += ["--class-statistics", "--missing=fill"]
        if words[0] == "init":
            words += ["--missing=fill", "--quorum=2"]
        if words[0] in ("init", "train") or words[:2] == ["member", "add"]:
            words.append("--no-strict")  # since each party's patients are unlike the others'
        if words[0] in ("identity", "init"):
            words.append("--kind=shown")
        return words


def newest():
    return Federation.load(Path("network/federation.json"))


@pytest.fixture
def reader(memfhe, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    for name, (pulse, wards, label) in PATIENTS.items():
        rows = zip(random.normal(pulse, 3, 40), wards * 20, strict=True)
        lines = (f"{pulse:.1f},{ward},{label}\n" for pulse, ward in rows)
        Path(f"{name}.csv").write_text("pulse,ward,state\n" + "".join(lines))
    Path("new.csv").write_text("pulse,ward\n,east\n61,east\n119,west\n")
    with ExitStack() as stack:
        yield Reader(memfhe, stack)


def test_the_default_kind(reader):
    Path("codebook.csv").write_text(CODEBOOK)
    for seed, name in enumerate("abc"):
        write(Path(f"{name}.csv"), cohort(600, seed))
    Path("new.csv").write_text("age,glucose,smoker,ward\n88,195,yes,west\n32,75,no,east\n")
    ill, well = csv.DictReader(reader.follow("The steps")[-1].splitlines())
    assert (ill["risk_of"], ill["label"], well["label"]) == ("ill", "ill", "well")
    reader.follow("Adding a party")
    with Client("app") as client:
        eventually(lambda: all(member.ok for member in client.status()))
        found = client.predict([[88, 195, 1, "west"]])
    assert (found.parties, found.hidden, found.epsilon) == (["a", "b", "c"], True, 3)


def test_every_step(reader):
    reader.shown = True
    assert reader.follow("The steps")[-1].split()[-2:] == ["calm", "racing"]
    assert newest().settings.projection
    for name, listens in (("a", True), ("b", False)):
        connections = psutil.Process(reader.services[name].process.pid).net_connections()
        assert any(connection.status == "LISTEN" for connection in connections) == listens
    reader.follow("Adding a party")

    with Client("app") as client, ThreadPoolExecutor(1) as pool:
        assert client.predict([[61, "east"]]).parties == ["a", "b", "c"]

        for command in re.findall(
            r"`memfhe (revise extend network --(?:classes|values) .*?)`", PAGES
        ):
            reader.run(command)
        eventually(lambda: Kit("c").federation == newest())
        reader.run("train later.csv --kit c")
        found = client.predict([[61, "east"], [181, "icu"]])
        assert (found.labels, found.missing) == (["calm", "sepsis"], {})

        reader.run(
            "identity --kit new --name cloud --role cloud --address https://new.example:8443"
        )
        reader.run("policy --kit b --consent always")
        reader.run("policy --kit c --consent always")
        reader.run("member add network new/request.json")
        reader.run("join network/federation.json --kit new --fingerprint FINGERPRINT")
        reader.run("serve cloud --kit new")
        eventually(lambda: all(Kit(name).newest == newest() for name in "abc"))
        reader.run("join --kit app")
        eventually(lambda: all(member.ok for member in client.status()))
        assert "which has another cloud" in client.predict([[119, "west"]]).missing["a"]
        reader.run("join --kit a", status=2)
        reader.run("join --kit a --fingerprint FINGERPRINT")
        reader.services["cloud"].stop()
        assert client.predict([[61, "east"]]).missing == {}

        assert "app" in reader.follow("A party's policy")[1]
        assert reader.run("usage --kit a --json")["users"]["app"]["rows"] >= 6
        reader.run("policy --kit a --reset")

        reader.services["b"].stop()
        reader.run(f"serve party --kit b --port {(port := next(reader.ports))}")
        token = {"authorization": f"Bearer {Kit('app').token_for(Kit('b').member)}"}
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as http:
            paths = ("/readyz", "/metrics", "/v1/status")
            assert [http.get(path, headers=token).status_code for path in paths] == [200, 200, 403]

            # Told to stop while it has a block in hand, it still votes.
            log = Path("b/state/audit.jsonl")
            before = log.read_text().count('"scored"')
            waiting = pool.submit(client.predict, [[119, "west"]] * 1000, circuit="packed")
            eventually(lambda: log.read_text().count('"scored"') > before, 120)
            reader.services["b"].process.send_signal(signal.SIGTERM)
            assert (set(waiting.result().labels), waiting.result().missing) == ({"racing"}, {})

            reader.run(f"serve party --kit b --port {port}")
            reader.services["new"].stop()
            eventually(lambda: http.get("/readyz").status_code == 503)
