"""Write a kit's page: what leaves its site, under which rules, and what its logs show."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from memfhe.contributing.standing import pools_of
from memfhe.protocol.members.consents import read_consents
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.signing import fingerprint_of
from memfhe_cli.committee.evaluations import Evaluation
from memfhe_cli.committee.rendering import render
from memfhe_services.gateway.tokens import KIT_APP, Tokens
from memfhe_services.party.usage import EXPORTED, sum_usage
from memfhe_services.scaffold.audit import logs_in, read_entries

_ASKING = {"user": ("POST", "/v1/predict"), "cloud": ("PUT", "/v1/queries/{query_id}")}


def page(kit: Kit, evaluations: Sequence[Path], logs: Sequence[Path], intended_use: str) -> str:
    federation, offered, is_party = kit.federation, kit.offered, kit.role == "party"
    return render(
        "report.html",
        kit=kit,
        federation=federation,
        fingerprint=federation.fingerprint,
        settings=federation.settings,
        fingerprints={member.name: fingerprint_of(member) for member in federation.members},
        intended_use=intended_use,
        budget=kit.memory if is_party and kit.method.noisy else None,
        contributors=federation.method.contributors,
        pools=pools_of(kit),
        consents=read_consents(kit.consents_file),
        waiting=kit.changes_to(offered, federation) if is_party and offered else [],
        apps=_apps(kit) if kit.role == "user" else [],
        usage=_usage(kit, logs or logs_in(kit.state_folder)),
        evaluations=[Evaluation.load(path) for path in evaluations],
    )


def _apps(kit: Kit) -> list[str]:
    tokens = Tokens(kit)
    return [KIT_APP, *sorted(tokens.apps)] if tokens.has_kit_token else sorted(tokens.apps)


def _usage(kit: Kit, logs: Sequence[Path]) -> dict[str, Any] | None:
    """Count the rows in a party's logs, and each caller's requests in the others'."""
    days, requests = set[str](), Counter[str]()
    for entry in (entry for log in logs for entry in read_entries(log, time=str, event=str)):
        days.add(entry["time"][:10])
        if (entry.get("method"), entry.get("route")) == _ASKING.get(kit.role):
            requests.update([str(entry["member"])] if "member" in entry else [])
    if not days:
        return None
    rows = sum_usage(logs) if kit.role == "party" else {}
    counts = {"rows": rows, "requests": dict(requests), "exports": _exports(logs)}
    return {"first": min(days), "last": max(days), **counts}


def _exports(logs: Sequence[Path]) -> list[dict[str, Any]]:
    fields = {"time": str, "event": str, "member": str, "revision": int}
    entries = (entry for log in logs for entry in read_entries(log, **fields))
    exports = (entry for entry in entries if entry["event"] == EXPORTED)
    return sorted(exports, key=lambda entry: entry["time"])
