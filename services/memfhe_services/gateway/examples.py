"""The OpenAPI document gets this federation's own columns, classes and parties as its examples."""

import copy
from typing import Any

from memfhe_services.gateway.description import FederationDescription
from memfhe_services.gateway.outcomes import MeasurementDescription

_MOST_FIELDS = 64  # of a row that is shown as an object


def with_own_examples(
    document: dict[str, Any], own: FederationDescription, origin: dict[str, Any]
) -> dict[str, Any]:
    """The `origin` has those fields of a reply that say how it came about."""
    named = not (own.image or own.encoder) and len(own.features) <= _MOST_FIELDS
    rows = [dict(zip(own.features, own.example, strict=True)) if named else own.example]
    answer = _estimate(own.measurement) if own.measurement else _classes(own)
    reply = {**origin, **answer, "epsilon": own.epsilon, "hidden": own.hides_rows}
    unasked = None if own.exported else {"key", "members"}  # which keep their made-up examples
    examples = {
        "PredictReply": reply,
        "FederationDescription": own.model_dump(mode="json", exclude=unasked),
        "MemberHealth": {"name": origin["parties"][0]},
    }
    document = copy.deepcopy(document)
    for name, fields in examples.items():
        for field, value in fields.items():
            document["components"]["schemas"][name]["properties"][field]["examples"] = [value]
    body = document["paths"]["/v1/predict"]["post"]["requestBody"]["content"]["application/json"]
    body["example"], body["schema"]["properties"]["rows"]["examples"] = {"rows": rows}, [rows]
    return document


def _classes(own: FederationDescription) -> dict[str, object]:
    """Make up the fields of one row's answer, which for a time are by the horizon."""
    scores, chance = own.release == "scores", 1 / len(own.classes)
    bounds = [0.9 * chance, 1.1 * chance] if scores and own.epsilon else None
    answer: dict[str, object] = {
        "labels": own.classes[:1],
        "probabilities": [dict.fromkeys(own.classes, chance)] if scores else None,
        "intervals": bounds and [dict.fromkeys(own.classes, bounds)],
        "classes": own.classes if scores else None,
    }
    if scores and own.risk_class:
        answer |= {"risks": [0.5], "threshold": {own.risk_class: 0.4}, "labels": [own.risk_class]}
        answer["risk_intervals"] = bounds and [bounds]
    if own.follow_up:
        answer |= {"time": own.follow_up.horizon, "unit": own.follow_up.unit}
    return answer


def _estimate(number: MeasurementDescription) -> dict[str, object]:
    """Make up the fields of one row's answer, in the middle of the usual range."""
    low, high = number.usual
    least, middle, most = (
        round(low + place * (high - low), number.decimals) for place in (0.45, 0.5, 0.55)
    )
    return {
        "labels": [f"{middle:.{number.decimals}f}"],
        "estimates": [middle],
        "estimate_intervals": [[least, most]],
        "intervals": [{number.name: [least, most]}],
        "estimate_of": number.name,
        "unit": number.unit,
    }
