"""What `write.py` has version 0.1.0 store. The imports inside the functions are of its modules."""

import json
from pathlib import Path
from unittest import mock

import numpy as np
from sklearn.datasets import load_digits, load_iris

from tests.stored.files import FINISHED, OPEN, PASSPHRASE, YEAR_2200, memfhe


def write_data():
    iris = load_iris()
    names = iris.target_names[iris.target]
    lines = [",".join(map(str, [*row, name])) for row, name in zip(iris.data, names, strict=True)]
    Path("iris.csv").write_text("\n".join(["sl,sw,pl,pw,kind", *lines, ""]))
    beats = np.random.default_rng(0).integers(760, 840, 30)
    Path("beats.csv").write_text("\n".join(["rr", *map(str, beats), ""]))
    digits = load_digits()
    np.savez_compressed("digits.npz", x=digits.images[:60].astype("u1"), y=digits.target[:60])


def write_federations():
    from memfhe_user import Keyring

    memfhe("summarise iris.csv --output iris-summary.json")
    memfhe("summarise digits.npz --output digits-summary.json")
    memfhe("init table --like iris-summary.json --parties a,b,c --users alice,bob")
    memfhe("member renew table --days 7000")
    memfhe("train iris.csv --kit table/a --rank 3")
    memfhe("train iris.csv --kit table/b --exact --layers 2")
    memfhe("train iris.csv --kit table/c")
    Keyring("table/alice").replace()
    Keyring("table/bob", PASSPHRASE).replace()
    memfhe("init pixels --like digits-summary.json --parties a --bits 8 --score-code gaussian")
    memfhe("train digits.npz --kit pixels/a --layers 2 --rank 4")
    memfhe("identity --kit newcomer --name d --role party --address https://d.example:8443")


def record_answers():
    from memfhe.protocol.kit import Kit

    from memfhe.data import read_dataset
    from memfhe_party import Party
    from memfhe_party.training import clear_votes
    from memfhe_user import Keyring

    answers = {"federations": {}, "models": {}}
    for name, file, parties in (("table", "iris.csv", "abc"), ("pixels", "digits.npz", "a")):
        federation = Kit(f"{name}/a").federation
        answers["federations"][name] = {
            "id": federation.id,
            "fingerprint": federation.fingerprint,
            "settings": federation.settings.digest,
        }
        rows = read_dataset(file).rows[::5]
        rows = (rows + np.random.default_rng(0).normal(0, rows.std() / 5, rows.shape)).round(2)
        for kit in (f"{name}/{party}" for party in parties):
            scores, labels = clear_votes(federation.settings, Party(kit).model, rows)
            answers["models"][kit] = {
                "rows": rows.tolist(),
                "scores": scores.tolist(),
                "labels": labels.tolist(),
                "names": Party(kit).predict(rows),
            }
    answers["key_ids"] = {user: Keyring(f"table/{user}").key_id for user in ("alice", "bob")}
    bob = Keyring("table/bob", PASSPHRASE).secret_key()
    layout = Kit("table/bob").federation.settings.layout
    digits = layout.split(np.zeros(3, int), np.array([2, 0, 1]))
    Path("for-bob.bin").write_bytes(bob.public.encrypt(digits[:, layout.score_digits :]).tobytes())
    Path("answers.json").write_text(json.dumps(answers) + "\n")


def write_database():
    """A finished query whose winners are the labels 2 and 0, and an open one with a's vote."""
    from memfhe.protocol.kit import Kit
    from memfhe_services.cloud.player import Job, play
    from memfhe_services.config import CloudConfig

    from memfhe.protocol.messages import OpenQuery
    from memfhe_services.cloud.store import Store
    from memfhe_user import Keyring

    keyring, settings = Keyring("table/alice"), Kit("table/alice").federation.settings
    public, layout = keyring.secret_key().public, settings.layout
    key = keyring.evaluation_key(public.id).to_bytes()

    def vote(scores, labels):
        return public.encrypt(layout.split(np.array(scores), np.array(labels)))

    def terms(rows):
        fixed = {"key_id": public.id, "settings": settings.digest, "deadline_seconds": 30.0}
        return OpenQuery(rows=rows, parties=["a", "b"], quorum=2, **fixed)

    with mock.patch("time.time", return_value=YEAR_2200):
        store = Store(Path("cloud-state"), CloudConfig())
        store.add_key("alice", public.id, b"in place of an evaluation key, which is too large\n")
        store.open_query(FINISHED, "alice", terms(2))
        store.add_vote(FINISHED, "a", a := vote([900, 7], [1, 0]))
        store.add_vote(FINISHED, "b", b := vote([899, 8], [2, 1]))
        jobs = (Job(layout, public.id, True, *pair, 1) for pair in zip(a, b, strict=True))
        store.finish(FINISHED, "done", b"".join(play(job, lambda: key).tobytes() for job in jobs))
        store.open_query(OPEN, "alice", terms(1))
        store.add_vote(OPEN, "a", vote([4321], [1]))
        store.close()


def write():
    write_data()
    write_federations()
    record_answers()
    write_database()
