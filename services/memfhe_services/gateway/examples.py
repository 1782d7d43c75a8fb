"""The OpenAPI document gets this federation's own columns, classes and parties as its examples."""

import copy
from typing import Any

from memfhe.crypto.circuits import HIDING_CIRCUIT, PLAIN_CIRCUIT
from memfhe.protocol.members.kit import Kit
from memfhe_services.gateway.description import KeyDescription, describe

_MOST_FIELDS = 64  # of a row that is shown as an object


def with_own_examples(document: dict[str, Any], kit: Kit) -> dict[str, Any]:
    own = describe(kit, KeyDescription(id="", protected=False, problem=None), [])
    named = not (own.image or own.encoder) and len(own.features) <= _MOST_FIELDS
    rows = [dict(zip(own.features, own.example, strict=True)) if named else own.example]
    parties, scores = [*kit.federation.parties], own.release == "scores"
    reply: dict[str, object] = {
        "labels": own.classes[:1],
        "parties": parties,
        "party_seconds": dict.fromkeys(parties, 0.04),
        "query_parties": {"5e" * 16: parties},
        "epsilon": own.epsilon,
        "hidden": own.hides_rows,
        "circuit": (HIDING_CIRCUIT if own.hides_rows else PLAIN_CIRCUIT).name,
        "probabilities": [dict.fromkeys(own.classes, 1 / len(own.classes))] if scores else None,
        "classes": own.classes if scores else None,
    }
    if scores and own.risk_class:
        reply |= {"risks": [0.5], "threshold": {own.risk_class: 0.4}, "labels": [own.risk_class]}
    examples = {
        "PredictReply": reply,
        "FederationDescription": own.model_dump(mode="json", exclude={"key", "members"}),
        "MemberHealth": {"name": parties[0]},
    }
    document = copy.deepcopy(document)
    for name, fields in examples.items():
        for field, value in fields.items():
            document["components"]["schemas"][name]["properties"][field]["examples"] = [value]
    body = document["paths"]["/v1/predict"]["post"]["requestBody"]["content"]["application/json"]
    body["example"], body["schema"]["properties"]["rows"]["examples"] = {"rows": rows}, [rows]
    return document
