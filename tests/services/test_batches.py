"""Batches on the packed circuit, through real processes."""

import shutil

import httpx
import numpy as np
import pytest

from memfhe.crypto.circuits import cheapest
from memfhe.crypto.votes import Shape
from memfhe.data.export import save_npz
from memfhe.errors import InputError, SetupError
from memfhe.protocol.messages.blocks import BlockHeader, narrowest_type
from memfhe.protocol.messages.bodies import VoteHeader
from memfhe.protocol.messages.problems import to_problem
from memfhe_user import Keyring
from tests.harness import assert_problem
from tests.links import Altered


def test_a_cohort_goes_in_blocks_and_equals_the_clear_rule(stage):
    rows, progress = stage.cohort(5000), []
    before = stage.metric('memfhe_rows_total{circuit="packed"}')
    with stage.client() as client:
        prediction = client.predict(rows, progress=progress.append)
    assert prediction.labels == stage.expected(rows)
    assert (prediction.circuit, sorted(progress)) == ("packed", [904, 4096])
    assert (prediction.incomplete_rows, prediction.unavailable_classes) == ([], [])
    assert prediction.bytes["vote"] / len(rows) < 2000
    assert stage.metric('memfhe_rows_total{circuit="packed"}') == before + 5000
    logged = {
        e["query"]: e["counted"] for e in stage.audit("cloud") if e.get("circuit") == "packed"
    }
    assert prediction.query_parties.items() <= logged.items()


@pytest.mark.tournament
@pytest.mark.parametrize(
    ("rows", "parties", "name"),
    [
        (1, 2, "tournament"),
        (3, 3, "tournament"),
        (1, 10, "tournament"),
        (100, 2, "packed"),
        (9999, 65, "tournament"),
    ],
)
def test_auto_takes_the_cheaper_circuit(rows, parties, name):
    assert cheapest(Shape(16, 10, rows, parties)).name == name


class WithoutTournament(Altered):
    """A user's real connections, to a cloud that seems to lack the extra."""

    def __init__(self, stage):
        super().__init__(stage, lambda _, fields: fields.update(circuits=["packed", "summed"]))

    async def handle_async_request(self, request):
        if b'"circuit":"tournament"' not in request.content:
            return await super().handle_async_request(request)
        problem = to_problem(SetupError("it needs the 'fhe' extra")).model_dump_json()
        return httpx.Response(500, stream=httpx.ByteStream(problem.encode()))


@pytest.mark.tournament
def test_the_packed_circuit_serves_if_the_cloud_lacks_the_tournament(stage):
    with stage.client(transport=WithoutTournament(stage)) as client:
        prediction = client.predict(stage.rows[:1])
        with pytest.raises(SetupError, match="cloud cannot run the tournament"):
            client.predict(stage.rows[:1], circuit="tournament")
    assert (prediction.labels, prediction.circuit) == (["setosa"], "packed")
    assert "so the packed circuit served" in prediction.notes[0]


def test_a_block_is_made_smaller_for_a_party_with_a_lower_limit(stage):
    stage.start("b", flags=("--max-block-rows=200",))
    rows = stage.cohort(300)
    with stage.client() as client:
        prediction = client.predict(rows)
    assert (prediction.labels, prediction.missing) == (stage.expected(rows), {})


def test_a_bad_vote_fails_its_own_query_by_name(stage):
    stage.upload_key(circuit="packed")
    public, workers = stage.key(circuit="packed").public, stage.process("cloud").children()
    fields = {"key_id": public.id, "request": "a7" * 32}
    header = VoteHeader(**fields, user="alice", settings=public.settings, rows=1)
    good = public.encrypt_vote(stage.settings.shape(1, 3), np.array([5]), np.array([1]))
    query = stage.open(**fields, circuit="packed")
    assert_problem(stage.vote("b", query, header.pack(good[:-1])), 422, "bytes")
    spoilt = good[:-100] + b"\xff" * 100
    assert_problem(stage.vote("b", query, header.pack(spoilt)), 422, "the vote")
    assert stage.vote("b", query, header.pack(good)).is_success
    (stored,) = (stage.folder / "cloud/state/votes").glob(f"{query}.*")
    stored.write_bytes(b"\xff" * stored.stat().st_size)  # as a failing disk might leave it
    for party in "ac":
        stage.vote(party, query, header.pack(good))
    status = stage.status(query)
    assert (status["state"], status["result"]) == ("failed", None)
    assert status["reason"].startswith("b's vote is unusable")
    with stage.client() as client:
        assert client.predict(stage.rows, circuit="packed").labels == stage.expected(stage.rows)
    assert stage.process("cloud").children() == workers
    assert not any("sealapi" in region.path for region in stage.process("cloud").memory_maps())


def test_a_party_refuses_a_bad_block_by_name(stage):
    public = stage.key(circuit="packed").public
    fields = {"key_id": public.id, "parties": 3, "rows": 2, "columns": 4, "type": "<f4"}
    path, rows = f"/v1/keys/{public.id}?circuit=packed", np.ones((2, 4), "<f4")

    def send(content, user="alice", **changes):
        block = BlockHeader(**fields | changes, deadline_seconds=5, salt="0" * 32).pack(
            content.tobytes()
        )
        return stage.call(user, "a", f"POST /v1/queries/{'0' * 32}/block", content=block)

    assert_problem(stage.call("alice", "a", f"PUT {path}", content=public.to_bytes()[:-1]), 422, "")
    assert stage.call("alice", "a", f"PUT {path}", content=public.to_bytes()).is_success
    assert_problem(send(rows, "bob"), 404, "bob has not sent")
    assert_problem(send(rows[:1]), 422, "16 bytes of rows, not 32")
    assert_problem(send(rows, rows=10**9), 413, "rows at most")
    assert_problem(send(rows, parties=65), 422, "65 parties")
    assert_problem(send(rows, rows=4, columns=2), 422, "4 features")
    assert_problem(send(rows * np.inf), 422, "infinit")


@pytest.mark.parametrize(
    ("value", "kind"), [(255, "|u1"), (256, "<f4"), (np.nan, "<f4"), (0.1, "<f8"), (1e300, "<f8")]
)
def test_rows_travel_in_the_narrowest_exact_type(value, kind):
    rows = np.zeros((3000, 2))
    rows[-1, -1] = value
    assert narrowest_type(rows) == kind


@pytest.mark.tournament
def test_a_kit_gains_packed_keys_under_its_passphrase_and_keeps_its_id(stage, tmp_path):
    stage.key("bob")
    kit = shutil.copytree(stage.folder / "bob", tmp_path / "bob")
    (kit / "second-secret.key").unlink(missing_ok=True)
    Keyring(kit).change_passphrase("one")
    first = (kit / "secret.key").read_bytes()
    with pytest.raises(InputError, match="does not open"):
        Keyring(kit, "two").secret_key("packed")
    packed = Keyring(kit, "one").secret_key("packed")
    assert ((kit / "secret.key").read_bytes(), Keyring(kit).key_id) == (
        first,
        stage.key("bob").public.id,
    )
    assert packed.to_bytes()[1000:1032] not in (kit / "second-secret.key").read_bytes()
    Keyring(kit, "one").change_passphrase("two")
    assert Keyring(kit, "two").secret_key("packed").public.id == packed.public.id
    Keyring(kit, "two").replace()
    assert (len(list(kit.glob("evaluation-*"))), (kit / "second-secret.key").exists()) == (1, False)


def test_evaluate_scores_the_whole_federation(stage, memfhe, tmp_path):
    save_npz(stage.data, path := tmp_path / "all.npz")
    found = memfhe("evaluate", path, "--kit", stage.folder / "alice", "--json")
    expected = np.array(stage.expected(stage.data.rows))
    assert (found["circuit"], found["accuracy"]) == (
        "packed",
        np.mean(expected == stage.data.labels),
    )
    for true, row in found["confusion"].items():
        assert row == {g: np.sum(expected[stage.data.labels == true] == g) for g in row}
    assert sum(sum(row.values()) for row in found["confusion"].values()) == 150
