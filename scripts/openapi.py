"""Rewrite docs/openapi/ from the services' routes: `.venv/bin/python scripts/openapi.py`."""

import json
import tempfile
from pathlib import Path
from typing import Any

from memfhe.files import write_atomically
from memfhe.founding.folder import found_federation
from memfhe.protocol.members.kit import Kit
from memfhe.settings.choosing import choose_settings
from memfhe.summaries.summary import Summary
from memfhe_services.cloud import app as cloud
from memfhe_services.gateway import app as gateway
from memfhe_services.party import app as party
from memfhe_services.scaffold.config import CloudConfig, GatewayConfig, PartyConfig


def documents() -> dict[str, Any]:
    summary = Summary(
        features=("age", "pulse"),
        classes=("ill", "well"),
        count=9,
        mean=(54, 72),
        variance=(81, 99),
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        found_federation(folder, choose_settings(summary), ["clinic", "lab"])
        return {
            "cloud": cloud.create_app(Kit(folder / "cloud"), CloudConfig()).openapi(),
            "party": party.create_app(Kit(folder / "clinic"), PartyConfig()).openapi(),
            "gateway": gateway.create_app(Kit(folder / "user"), GatewayConfig()).openapi(),
        }


if __name__ == "__main__":
    for service, document in documents().items():
        path = Path(__file__).parent.parent / "docs" / "openapi" / f"{service}.json"
        write_atomically(path, json.dumps(document, indent=1) + "\n", private=False)
