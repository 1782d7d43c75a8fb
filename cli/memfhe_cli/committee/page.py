"""Fill in the report's template. All that it is given is escaped, so text stays text."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

import memfhe
from memfhe.methods.noise import DELTA
from memfhe.outputs import Output, start_of
from memfhe.protocol.members.consents import read_consents
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.signing import fingerprint_of
from memfhe_cli.committee.evaluations import Evaluation
from memfhe_cli.output import harmless
from memfhe_services.gateway.tokens import KIT_APP, Tokens
from memfhe_services.party.usage import sum_usage
from memfhe_services.scaffold.audit import logs_in, read_entries

_ASKING = {"user": ("POST", "/v1/predict"), "cloud": ("PUT", "/v1/queries/{query_id}")}

REPORT = Output(
    "a page that `memfhe report` wrote", lambda path: b"<title>memfhe report for " in start_of(path)
)


def page(kit: Kit, evaluations: Sequence[Path], logs: Sequence[Path], intended_use: str) -> str:
    templates = Environment(
        loader=PackageLoader(__package__ or "", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_visible,
    )
    federation, offered, is_party = kit.federation, kit.offered, kit.role == "party"
    return templates.get_template("report.html").render(
        kit=kit,
        federation=federation,
        settings=federation.settings,
        fingerprints={member.name: fingerprint_of(member) for member in federation.members},
        intended_use=intended_use,
        budget=kit.memory if is_party and kit.method.noisy else None,
        delta=DELTA,
        consents=read_consents(kit.consents_file),
        waiting=kit.changes_to(offered, federation) if is_party and offered else [],
        apps=_apps(kit) if kit.role == "user" else [],
        usage=_usage(kit, logs or logs_in(kit.state_folder)),
        evaluations=[Evaluation.load(path) for path in evaluations],
        today=f"{datetime.now(UTC):%Y-%m-%d}",
        version=memfhe.__version__,
    )


def _visible(value: object) -> object:
    """Escape a name that would reorder the page's own words, or that UTF-8 cannot hold."""
    if isinstance(value, Markup) or not isinstance(value, str):
        return value
    return harmless(value).encode(errors="backslashreplace").decode()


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
    return {"first": min(days), "last": max(days), "rows": rows, "requests": dict(requests)}
