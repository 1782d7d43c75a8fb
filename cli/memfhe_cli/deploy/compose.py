"""The compose file for a federation that `init` has made."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import yaml

from memfhe.errors import InputError
from memfhe.files import write_atomically
from memfhe.protocol.members.organiser import Organiser
from memfhe_services.cloud.cluster import create_cluster_kit

_PORT = 8443
_GATEWAY_PORT = 8000
_IMAGE_USER = 10001  # as in the Dockerfile
_SCHEDULER = "tls://scheduler:8786"


def container_addresses(parties: Iterable[str], tls: bool = True) -> dict[str, str]:
    """Where the services find each other on compose's network."""
    scheme = "https" if tls else "http"
    return {name: f"{scheme}://{name.lower()}:{_PORT}" for name in ("cloud", *parties)}


def write_compose_file(organiser: Organiser, data: Mapping[str, Path]) -> Path:
    """One service for each kit in the folder. `data` gives the parties' data folders."""
    folder, kits = organiser.folder, organiser.local_kits()
    for name, path in data.items():
        if name not in (kit.name for kit in kits if kit.role == "party") or not path.is_dir():
            raise InputError(f"--data {name}={path}: that must be a party here, and a folder")
    # Kits are readable by their owner alone, so containers run as that owner, but never as root.
    owner = (os.getuid(), os.getgid()) if os.getuid() else (_IMAGE_USER, _IMAGE_USER)
    user = "{}:{}".format(*owner)

    services: dict[str, dict[str, Any]] = {}
    for kit in kits:
        name, address = kit.name.lower(), urlsplit(kit.member.address or kit.gateway)
        if kit.role == "user":
            name = f"gateway-{name}" if "gateway" in services else "gateway"
            command = f"gateway --host 0.0.0.0 --port {_GATEWAY_PORT}"
            probe = f"http://127.0.0.1:{_GATEWAY_PORT}/readyz"
            services[name] = _service(command, kit.name, user, probe)
            services[name]["ports"] = [f"127.0.0.1:{address.port}:{_GATEWAY_PORT}"]
            services[name]["environment"].append("MEMFHE_PASSPHRASE")
        elif kit.member.outbound:  # the port is on the container's loopback, for the probe alone
            probe = f"http://127.0.0.1:{_PORT}/readyz"
            services[name] = _service(f"party --port {_PORT}", kit.name, user, probe)
            services[name]["environment"].append("MEMFHE_PROXY")
        else:
            probe = f"{address.scheme}://127.0.0.1:{address.port or 443}/readyz"
            services[name] = _service(kit.role, kit.name, user, probe)
        if kit.name in data:
            source = str(data[kit.name].resolve()).replace("$", "$$")
            mount = {"type": "bind", "source": source, "target": "/data", "read_only": True}
            services[name]["volumes"].append(mount)
        if kit.role == "cloud":
            create_cluster_kit(folder / "cluster", kit.path)
            services[name]["networks"] = ["default", "cluster"]
            services[name]["environment"].append("MEMFHE_SCHEDULER")
            for service, command in (
                ("scheduler", "scheduler --host 0.0.0.0"),
                ("worker", f"worker --scheduler {_SCHEDULER} --workers 1"),
            ):
                services[service] = _service(command, "cluster", user, "scheduler 8786")
                services[service] |= {"networks": ["cluster"], "profiles": ["dask"]}

    if os.getuid() == 0:
        for kit_folder in filter(Path.is_dir, folder.iterdir()):
            for path in (kit_folder, *kit_folder.rglob("*")):
                os.chown(path, *owner)
    document = {"services": services, "networks": {"cluster": {"internal": True}}}
    path = folder / "docker-compose.yml"
    write_atomically(path, yaml.safe_dump(document, sort_keys=False), private=False)
    return path


def _service(command: str, kit: str, user: str, probe: str) -> dict[str, Any]:
    image = "party" if command.split()[0] == "party" else "service"
    return {
        "image": f"memfhe-{image}:${{MEMFHE_TAG:-latest}}",
        "pull_policy": "never",  # the images are built locally
        "command": f"serve {command}",
        "volumes": [f"./{kit}:/kit"],
        "environment": ["MEMFHE_AUDIT_LOG=-"],
        "user": user,
        "init": True,
        "read_only": True,
        "tmpfs": ["/tmp:exec,mode=1777"],  # the compiled circuit is loaded from here
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        "ulimits": {"core": 0},  # a dump would hold keys, rows or a model
        "restart": "unless-stopped",
        "stop_grace_period": "40s",
        "logging": {"options": {"max-size": "10m", "max-file": "10"}},
        "healthcheck": {
            "test": ["CMD", "memfhe-probe", *probe.split()],
            "interval": "10s",
            "start_period": "60s",
        },
    }
