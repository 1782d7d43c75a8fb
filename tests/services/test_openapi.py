"""The committed OpenAPI documents are current, and the live services keep to them."""

import json
import runpy

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.harness import ROOT

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]


def document(service):
    return ROOT / "docs" / "openapi" / f"{service}.json"


def test_the_documents_have_not_drifted():
    current = runpy.run_path(ROOT / "scripts" / "openapi.py")["documents"]()
    committed = {service: json.loads(document(service).read_text()) for service in current}
    assert committed == current, "run scripts/openapi.py"


@pytest.mark.deployment
@pytest.mark.parametrize(
    ("service", "sender", "recipient"),
    [
        ("cloud", "alice", "cloud"),
        ("cloud", "a", "cloud"),
        ("party", "alice", "a"),
        ("gateway", "alice", "alice"),
    ],
)
def test_generated_requests_get_documented_replies(stage, service, sender, recipient):
    stage.start(recipient)
    stage.give_key("a")
    query, statuses = stage.open(), set()
    schema = schemathesis.openapi.from_path(document(service))
    schema.config.generation.update(with_security_parameters=False)  # the test supplies the token
    # Real values, given to every other request, take it past the checks that random ones fail.
    real_bodies = {
        "open_query": stage.terms(deadline_seconds=1),
        "put_vote": stage.ballot(),
        "request_block_vote": stage.block(),
        "predict": {"rows": stage.rows[:1].tolist()},
    }
    real_parameters = {"query_id": query, "key_id": stage.key().public.id}

    for operation in (found.ok() for found in schema.get_all_operations()):
        name = operation.definition.raw["operationId"]
        if sender == "a" and name != "put_vote":
            continue
        any_body = all(body.media_type == "application/octet-stream" for body in operation.body)
        for mode in schemathesis.GenerationMode:
            if mode.is_negative and any_body and not operation.path_parameters:  # nothing to break
                continue

            @settings(
                max_examples=15, suppress_health_check=list(HealthCheck), phases=[Phase.generate]
            )
            @given(case=operation.as_strategy(generation_mode=mode), real=st.integers(0, 3))
            def run(case, real):
                name = case.operation.definition.raw["operationId"]
                if real > 1 and name not in ("delete_query", "close_query"):
                    case.path_parameters = {
                        k: real_parameters.get(k, v) for k, v in case.path_parameters.items()
                    }
                    case.query = {"classes": "1"} if name == "put_vote" else {}
                if real > 2 and name in real_bodies and case.media_type != "multipart/form-data":
                    case.body = real_bodies[name]
                reply = case.call(
                    base_url=stage.address(recipient),
                    headers=stage.headers(sender, recipient),
                    verify=str(stage.folder / "authority.pem"),
                    timeout=stage.http.timeout.read,  # a first prediction waits for a compile
                )
                case.validate_response(reply, checks=CHECKS)
                statuses.add(reply.status_code)

            run()
    assert {200, 422} <= statuses
    assert 401 not in statuses
    assert "crash" not in {entry["event"] for entry in stage.audit(recipient)}
