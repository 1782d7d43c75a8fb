"""A real federation on loopback, whose processes a test can start, stop and kill."""

import base64
import json
import secrets
import sqlite3
import ssl
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest
from sklearn.datasets import load_iris

from memfhe.agreement.rows import read_rows
from memfhe.crypto.circuits import installed_circuits
from memfhe.crypto.votes import winning_labels
from memfhe.data import Dataset
from memfhe.data.reader.table import as_text
from memfhe.founding.folder import found_federation
from memfhe.methods.autoencoders.scoring import best_classes
from memfhe.methods.autoencoders.stored import StoredModel
from memfhe.methods.hiding import clear_sums
from memfhe.methods.linear.hiding import TableHiding
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.blocks import BlockHeader, request_digest
from memfhe.protocol.messages.bodies import VoteHeader
from memfhe.settings.choosing import choose_settings
from memfhe.settings.score_code import ScoreCode
from memfhe.summaries.summary import Summary
from memfhe_cli.deploy.launcher import ServiceProcess
from memfhe_cli.main import main
from memfhe_party import Party
from memfhe_user import Client, Keyring

ROOT = Path(__file__).parent.parent
PARTIES = ("a", "b", "c")
CIRCUITS = [pytest.param("tournament", marks=pytest.mark.tournament), "packed"]


def clear_votes(settings, model, rows):
    """Return each row's score and label, as they go into the encryption."""
    errors, labels = best_classes(settings, model, rows)
    return settings.encoding.encode(errors, len(settings.features)), labels


def iris():
    bunch = load_iris()
    names = ("sepal length", "sepal width", "petal length", "petal width")
    return Dataset(bunch.data, names, as_text(bunch.target_names[bunch.target]))


def eventually(condition, seconds=30, pause=0.05):
    """Poll until `condition` gives something true, and return that."""
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(pause)
    return found


def first_join(folder):
    """The arguments with which a new kit takes the file in an organiser's folder."""
    file = Path(folder, "federation.json")
    return file, f"--fingerprint={Federation.load(file).fingerprint}"


def assert_problem(reply, status, words):
    assert (reply.status_code, reply.headers["content-type"]) == (
        status,
        "application/problem+json",
    ), reply.text
    assert reply.json()["status"] == status
    assert words in reply.json()["detail"]


@contextmanager
def small_disk(folder, megabytes):
    """An empty file system over the folder, for as long as the block lasts. It needs root."""
    options = f"size={megabytes}m,mode=700"
    subprocess.run(["mount", "-t", "tmpfs", "-o", options, "memfhe-test", folder], check=True)
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill_disk(folder):
    """Take every free byte of a `small_disk`, with a file that is returned."""
    assert folder.is_mount()
    with suppress(OSError), (filler := folder / "filler").open("ab", buffering=0) as file:
        while True:
            file.write(bytes(1 << 16))
    return filler


class Stage:
    """Three parties that each know one kind of iris, and the users alice and bob."""

    launch = ServiceProcess

    def __init__(self, folder, bits=16, hide_rows=False):
        self.folder, self.data = folder, iris()
        self.settings = choose_settings(Summary.of(self.data), encoding=ScoreCode(bits=bits))
        statistics = Summary.of(self.data, class_statistics=True)
        self.organiser = found_federation(
            folder,
            self.settings,
            PARTIES,
            users=["alice", "bob"],
            quorum=2,
            hiding=TableHiding.of(statistics, self.settings) if hide_rows else None,
        )
        for name, label in zip(PARTIES, self.settings.classes, strict=True):
            self.train(name, label)
        self.rows = self.data.rows[[0, 60, 110]]  # one of each kind
        self.prepare()

    def prepare(self):
        self.services, self.environment, self._keyrings = {}, {}, {}
        trust = ssl.create_default_context(cadata=self.organiser.federation.authority)
        self.http = httpx.Client(verify=trust, trust_env=False, timeout=60)

    def run(self, *arguments):
        assert main([*map(str, arguments)]) == 0

    def kit(self, name):
        return Kit(self.folder / name)

    def train(self, name, label):
        share = self.data.take(self.data.labels == label)
        Party(self.folder / name).train(share.rows, share.labels)

    def expected(self, rows, parties=PARTIES):
        """The rule in the clear, from the parties' own models."""
        votes = [clear_votes(self.settings, Party(self.folder / p).model, rows) for p in parties]
        winners = winning_labels(*map(np.array, zip(*votes, strict=True)))
        return [self.settings.classes[label] for label in winners]

    def sums(self, rows, parties=None):
        """Those of hidden rows, in the clear."""
        federation = self.organiser.federation
        models = [StoredModel.read(self.kit(p).model_file) for p in parties or federation.parties]
        features = federation.hiding.features(self.settings, read_rows(self.settings, rows)[0])
        return clear_sums(features, sum(model.weights.values for model in models))

    def expected_hidden(self, rows, parties=None):
        return [self.settings.classes[best] for best in self.sums(rows, parties).argmax(axis=1)]

    def cohort(self, count):
        """As many irises as are wanted, each a little unlike the real one."""
        random = np.random.default_rng(count)
        return random.choice(self.data.rows, count) + random.normal(0, 0.2, (count, 4))

    def client(self, user="alice", **options):
        return Client(self.folder / user, **options)

    # Processes

    def start(self, *names, flags=()):
        """Start those that are not running with these flags."""
        for name in names:
            service = self.services.get(name)
            if service is None or service.process.poll() is not None or service.flags != flags:
                self.kill(name)
                self.services[name] = service = self.launch(self.kit(name), flags, self.environment)
                service.flags, service.up = flags, False
        for service in self.services.values():
            if not service.up:
                service.wait_until_up()
                service.up = True

    def kill(self, *names):
        for name in names:
            if service := self.services.pop(name, None):
                service.process.kill()
                service.stop()

    def process(self, name):
        return psutil.Process(self.services[name].process.pid)

    def close(self):
        self.http.close()
        self.kill(*self.services)

    # The protocol by hand

    def address(self, name):
        kit = self.kit(name)
        return kit.member.address or kit.gateway

    def headers(self, sender, recipient):
        kit = self.kit(sender)
        own, member = sender == recipient, kit.federation.member(recipient)
        token = kit.api_token_file.read_text() if own else kit.token_for(member)
        return {"authorization": f"Bearer {token}"}

    def call(self, sender, recipient, request, headers=None, **options):
        """A user that calls itself calls its gateway."""
        method, path = request.split()
        headers = self.headers(sender, recipient) | (headers or {})
        return self.http.request(method, self.address(recipient) + path, headers=headers, **options)

    def key(self, user="alice", circuit=None):
        """A keyring checks a key as it reads it, and reads it again only if the file changes."""
        if user not in self._keyrings:
            self._keyrings[user] = Keyring(self.folder / user)
        return self._keyrings[user].secret_key(circuit)

    def upload_key(self, user="alice", circuit=None):
        circuit = circuit or installed_circuits()[0].name
        path = f"/v1/keys/{(key_id := self.key(user, circuit).public.id)}?circuit={circuit}"
        if self.call(user, "cloud", f"GET {path}").is_error:
            content = Keyring(self.folder / user).evaluation_key(key_id, circuit).to_bytes()
            self.call(user, "cloud", f"PUT {path}", content=content).raise_for_status()

    def terms(self, user="alice", **changes):
        return {
            "key_id": self.key(user).public.id,
            "settings": self.settings.digest,
            "rows": 1,
            "parties": list(PARTIES),
            "quorum": 2,
            "deadline_seconds": 120,
            "circuit": installed_circuits()[0].name,
            "request": request_digest(self.block(user)),
            "release": "labels",
            "width": self.organiser.federation.shape(1, 1).width,
        } | changes

    def try_open(self, user="alice", **changes):
        self.upload_key(user)
        terms = self.terms(user, **changes)
        return self.call(user, "cloud", f"PUT /v1/queries/{secrets.token_hex(16)}", json=terms)

    def open(self, user="alice", **changes):
        return self.try_open(user, **changes).raise_for_status().json()["id"]

    def ballot(self, scores=(5,), labels=(1,), **changes):
        public = self.key().public
        vote = public.encrypt_vote(
            self.settings.shape(len(scores), len(PARTIES)), *np.array([scores, labels])
        )
        header = {"user": "alice", "key_id": public.id, "settings": public.settings}
        header |= {"rows": len(scores), "request": request_digest(self.block())} | changes
        return VoteHeader(**header).pack(vote)

    def vote(self, party, query, ballot, headers=None, classes="1"):
        request = f"PUT /v1/queries/{query}/vote?classes={classes}"
        return self.call(party, "cloud", request, headers, content=ballot)

    def block(self, user="alice", rows=None, circuit=None, **changes):
        """Return a request with shown rows. By default it is the one that `open` announces."""
        rows = np.asarray([[5.1, 3.5, 1.4, 0.2]] if rows is None else rows, "<f8")
        header = {"key_id": self.key(user, circuit).public.id, "parties": len(PARTIES)}
        header |= {"rows": len(rows), "columns": rows.shape[1], "type": "<f8"}
        header |= {"deadline_seconds": 20, "salt": "5a" * 16} | changes
        return BlockHeader(**header).pack(rows.tobytes())

    def give_key(self, party, user="alice", circuit=None):
        circuit = circuit or installed_circuits()[0].name
        public = self.key(user, circuit).public
        request = f"PUT /v1/keys/{public.id}?circuit={circuit}"
        self.call(user, party, request, content=public.to_bytes()).raise_for_status()

    def ask(self, party, query, block=None, user="alice", circuit=None):
        """Give a party the user's public key, and have it vote on a block."""
        self.give_key(party, user, circuit)
        request = f"POST /v1/queries/{query}/block"
        return self.call(user, party, request, content=block or self.block(user))

    def status(self, query, wait=25):
        return self.call("alice", "cloud", f"GET /v1/queries/{query}?wait={wait}").json()

    def winners(self, query, rows=1):
        result = base64.b64decode(self.status(query)["result"])
        return self.key().decrypt_labels(self.settings.shape(rows, len(PARTIES)), result).tolist()

    def metric(self, name, service="cloud"):
        lines = self.call("alice", service, "GET /metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))

    def audit(self, name):
        lines = (self.folder / name / "state" / "audit.jsonl").read_text().splitlines()
        return [json.loads(line) for line in lines]

    def clear_cloud(self):
        """Delete the queries that earlier tests left open."""
        with closing(sqlite3.connect(self.folder / "cloud/state/cloud.db")) as database:
            queries = database.execute("SELECT owner, id FROM queries").fetchall()
        for owner, query in queries:
            self.call(owner, "cloud", f"DELETE /v1/queries/{query}")
