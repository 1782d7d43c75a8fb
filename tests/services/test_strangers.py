"""Without a token, the gateway says nothing of its federation. Nor does any service tell others."""

import asyncio
from unittest import mock

import httpx
import pytest

from memfhe_services.gateway.app import create_app
from memfhe_services.scaffold.config import GatewayConfig
from tests.harness import assert_problem
from tests.services.ward import LONG_NAME

OPEN = ["/", "/docs", "/openapi.json", "/healthz", "/readyz", "/static/docs.js"]
CLOSED = ["/v1/federation", "/v1/predict", f"/v1/jobs/{'7a' * 16}/csv", "/metrics", "/redoc"]


@pytest.mark.parametrize("path", [*OPEN, *CLOSED])
def test_two_federations_give_a_stranger_the_same_reply(stage, ward, path):
    stage.start("alice")
    one, other = (each.http.get(each.address("alice") + path) for each in (stage, ward))
    assert one.status_code == other.status_code == (200 if path in OPEN else 401)
    assert one.content == other.content


def test_the_document_has_the_columns_only_for_a_good_token(ward):
    address = f"{ward.address('alice')}/openapi.json"
    own, public = ward.call("alice", "alice", "GET /openapi.json"), ward.http.get(address)
    assert (LONG_NAME in own.text, LONG_NAME in public.text) == (True, False)
    assert own.json()["paths"].keys() == public.json()["paths"].keys()
    wrong = ward.http.get(address, headers={"authorization": "Bearer revoked"})
    assert_problem(wrong, 401, "not the token of an app")


def test_no_request_is_given_to_the_hosts_opentelemetry(stage, monkeypatch):
    trace = pytest.importorskip("opentelemetry.trace")
    monkeypatch.setattr(trace, "get_tracer_provider", lambda: provider)
    provider = mock.MagicMock()
    transport = httpx.ASGITransport(create_app(stage.kit("alice"), GatewayConfig()))

    async def probe():
        async with httpx.AsyncClient(transport=transport) as client:
            return await client.get("http://localhost/healthz")

    assert asyncio.run(probe()).status_code == 200
    assert provider.mock_calls == []
