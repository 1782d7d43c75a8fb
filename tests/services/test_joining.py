"""Requests that wait at the gateway together share a query, and nothing else."""

import asyncio
from contextlib import aclosing

import httpx
import numpy as np
import pytest

from memfhe import errors
from memfhe.protocol.members.policy import Policy
from memfhe_services.gateway.app import create_app
from memfhe_services.gateway.tokens import Tokens
from memfhe_services.scaffold.config import GatewayConfig
from memfhe_user.batch import Batch
from memfhe_user.retries import Undecryptable

ROW = [70, "east", 120, "no"]


def at_once(clinics, monkeypatch, bodies, **choices):
    """The replies of bob's gateway, in this process, to an app for each body.

    A request with those `choices` goes before them, and its query is held until they all wait.
    """
    kit = clinics.kit("bob")
    tokens = [Tokens(kit).add(f"app{n}", replace=True) for n in range(1 + len(bodies))]
    app, run = create_app(kit, GatewayConfig()), Batch.run
    gateway = app.state.service
    predict, arrived = gateway.answerer._joiner.predict, []

    async def counting(*arguments):
        arrived.append(arguments)
        return await predict(*arguments)

    async def main():
        started, refused = asyncio.Event(), []

        async def held(batch, *arguments, **options):
            started.set()
            while len(arrived) + len(refused) <= len(bodies):
                await asyncio.sleep(0.01)
            return await run(batch, *arguments, **options)

        async def post(token, body):
            headers = {"authorization": f"Bearer {token}"}
            reply = await http.post("/v1/predict", json=body, headers=headers)
            refused.extend([reply] * (reply.status_code == 422))
            return reply.json()

        monkeypatch.setattr(Batch, "run", held)
        http = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost")
        async with gateway.lifetime(), aclosing(http):
            first = asyncio.create_task(post(tokens[0], {"rows": [ROW], **choices}))
            await started.wait()
            return (await asyncio.gather(first, *map(post, tokens[1:], bodies)))[1:]

    monkeypatch.setattr(gateway.answerer._joiner, "predict", counting)
    monkeypatch.setattr("memfhe_services.gateway.joining._LONGEST_WAIT", 60)
    return asyncio.run(main())


def test_each_app_gets_its_own_rows_and_notes_from_one_query(clinics, monkeypatch):
    names = clinics.settings.features
    rows = [[[30, "west", 110, "no"]], [[None] * 4, ROW], [ROW, [1e300, "east", 120, "no"]], [ROW]]
    bodies = [{"rows": own, "strict": False} for own in rows]
    bodies[0]["rows"] = [dict(zip(names, rows[0][0], strict=True), id="p7")]
    bodies += [{"rows": [["old", "east", 120, "no"]]}, {"rows": [ROW], "threshold": {"1": 0.99}}]
    *joined, bad, other = at_once(clinics, monkeypatch, bodies, strict=False)

    assert len({reply["query_ids"][0] for reply in joined}) == 1
    assert (bad["status"], other["labels"]) == (422, ["0"])
    assert other["query_ids"] != joined[0]["query_ids"]
    for body, reply in zip(bodies, joined, strict=False):
        alone = clinics.call("alice", "alice", "POST /v1/predict", json=body).json()
        for key in ("labels", "ids", "notes", "filled", "mostly_filled_rows", "model_version"):
            assert reply[key] == alone[key]
        risks = [[row["1"] for row in some["probabilities"]] for some in (reply, alone)]
        assert risks[0] == pytest.approx(risks[1], abs=1e-4)
    assert [bool(reply["notes"]) for reply in joined] == [False, True, True, False]
    audited = [e for e in clinics.audit("bob") if e.get("query") == joined[0]["query_ids"][0]]
    assert sorted(entry["member"] for entry in audited) == ["app1", "app2", "app3", "app4"]


@pytest.mark.parametrize("limited", ["abc", "a"])
def test_a_request_over_the_quota_spoils_no_other(clinics, monkeypatch, limited):
    for name in limited:
        (clinics.kit(name).state_folder / "allowance.db").unlink(missing_ok=True)
        Policy(rows_per_day=6).save(clinics.kit(name).policy_file)
    try:
        large, *small = at_once(clinics, monkeypatch, [{"rows": [ROW] * n} for n in (9, 1, 2)])
    finally:
        for name in limited:
            clinics.kit(name).policy_file.unlink()
    assert [(r["labels"], r["missing"]) for r in small] == [(["1"], {}), (["1", "1"], {})]
    assert "the query has 9" in large["missing"]["a"]


def test_a_missing_party_is_told_in_each_apps_own_numbers(clinics, monkeypatch):
    clinics.kill("b")
    one, two = at_once(clinics, monkeypatch, [{"rows": [ROW] * n} for n in (1, 2)])
    assert one["query_ids"] == two["query_ids"]
    assert (one["incomplete_rows"], two["incomplete_rows"], [*one["missing"]]) == (
        [0],
        [0, 1],
        ["b"],
    )


@pytest.mark.parametrize(
    ("error", "sizes"),
    [(Undecryptable, [1, 3]), (errors.UnavailableError, [1, 3]), (errors.DataError, [1, 3, 1, 2])],
)
def test_only_a_fault_that_may_be_one_requests_is_asked_again(clinics, monkeypatch, error, sizes):
    asked = []

    async def failing(batch, **_):
        asked.append(len(batch._rows))
        (failure := error("it failed")).partial = np.ones(3) if asked[-1] == 3 else None
        raise failure

    monkeypatch.setattr(Batch, "run", failing)
    replies = at_once(clinics, monkeypatch, [{"rows": [ROW] * n} for n in (1, 2)])
    assert asked == sizes
    assert [(reply["status"], reply.get("partial")) for reply in replies] == [
        (error.status, None)
    ] * 2
