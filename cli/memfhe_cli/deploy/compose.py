"""Compose files: for the kits that `init` has made, or for one member's own."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import yaml

from memfhe.errors import InputError
from memfhe.files import write_atomically
from memfhe.protocol.members.federation import Federation, Member
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe_services.cloud.cluster import create_cluster_kit
from memfhe_services.scaffold.server import is_loopback

_PORT = 8443
_GATEWAY_PORT = 8000
_IMAGE_USER = 10001  # as in the Dockerfile
_SCHEDULER = "tls://scheduler:8786"

Service = dict[str, Any]


def container_addresses(parties: Iterable[str], tls: bool = True) -> dict[str, str]:
    """Where the services find each other on compose's network."""
    scheme = "https" if tls else "http"
    return {name: f"{scheme}://{name.lower()}:{_PORT}" for name in ("cloud", *parties)}


def write_compose_file(organiser: Organiser, data: Mapping[str, Path]) -> Path:
    """One service for each kit in the folder. `data` gives the parties' data folders."""
    folder, kits, federation = organiser.folder, organiser.local_kits(), organiser.federation
    for name, path in data.items():
        if name not in (kit.name for kit in kits if kit.role == "party") or not path.is_dir():
            raise InputError(f"--data {name}={path}: that must be a party here, and a folder")
    user, services = _container_user(organiser.file_to_send), dict[str, Service]()
    networks: dict[str, Any] = {"cluster": {"internal": True}}
    for kit in kits:
        name = kit.name.lower()
        if kit.role == "user":
            name = f"gateway-{name}" if "gateway" in services else "gateway"
        services[name] = _member_service(kit, f"./{kit.name}", user, data.get(kit.name))
        if kit.role == "cloud" and not _on_loopback(federation.cloud):
            create_cluster_kit(folder / "cluster", kit.path)
            services[name]["networks"] = ["default", "cluster"]
            services[name]["environment"].append("MEMFHE_SCHEDULER")
            for service, command in (
                ("scheduler", "scheduler --host 0.0.0.0"),
                ("worker", f"worker --scheduler {_SCHEDULER} --workers 1"),
            ):
                services[service] = _service(command, "./cluster", user, "scheduler 8786")
                services[service] |= {"networks": ["cluster"], "profiles": ["dask"]}
    if len(kits) < len(federation.members):  # the others' own files may join it
        networks["default"] = {"name": _network(federation)}
    _hand_over(filter(Path.is_dir, folder.iterdir()), user)
    return _write(folder / "docker-compose.yml", {"services": services, "networks": networks})


def write_member_file(kit: Kit, path: Path, data: Path | None) -> Service:
    """For this kit alone. Gives its one service."""
    if data and not (kit.role == "party" and data.is_dir()):
        raise InputError(f"--data {data}: that must be a folder, and the kit a party's")
    if kit.path.resolve() in path.resolve().parents:
        raise InputError(f"{path} would be in the kit, where the container could change it")
    if ":" in str(kit.path.resolve()):
        raise InputError(f"compose cannot mount {kit.path.resolve()}, as its path has a colon")
    user, federation = _container_user(kit.path), kit.federation
    service = _member_service(kit, _quoted(kit.path), user, data, own=True)
    document: dict[str, Any] = {"services": {service_name(kit): service}}
    if _by_service_name(federation.cloud):
        network = {"name": _network(federation), "external": kit.role != "cloud"}
        document["networks"] = {"default": network}
    if path.exists() and path.read_text(errors="replace") != _as_yaml(document):
        raise InputError(f"{path} exists, and differs; remove it, or give another --output")
    _write(path, document)
    _hand_over([kit.path], user)
    return service


def service_name(kit: Kit) -> str:
    return "gateway" if kit.role == "user" else kit.name.lower()


def note_reach(federation: Federation) -> list[str]:
    """If members on other machines could not reach the cloud."""
    if not (_by_service_name(cloud := federation.cloud) or _on_loopback(cloud)):
        return []
    return [
        f"only containers on the cloud's own machine can reach {cloud.address}; for members "
        "elsewhere, found the federation with --address cloud=https://HOST:8443"
    ]


def _member_service(
    kit: Kit, source: str, user: str, data: Path | None, own: bool = False
) -> Service:
    """Where the cloud is on loopback, containers share the machine's network, and publish no port.

    In a member's `own` file, its host's name may be a real one that only looks like a service's.
    """
    member, shared = kit.member, _on_loopback(kit.federation.cloud)
    inside, address = (
        _by_service_name(kit.federation.cloud),
        urlsplit(member.address or kit.gateway),
    )
    port, ports = address.port or (443 if address.scheme == "https" else 80), []
    if kit.role == "user":
        inner, host = (port, "127.0.0.1") if shared else (_GATEWAY_PORT, "0.0.0.0")
        command, probe = f"gateway --host {host} --port {inner}", f"http://127.0.0.1:{inner}"
        ports = [f"127.0.0.1:{port}:{inner}"]
    elif member.outbound:  # the port is on loopback, for the probe alone
        inner = 10_000 + int(member.identity_key[:8], 16) % 10_000 if shared else _PORT
        command, probe = f"party --port {inner}", f"http://127.0.0.1:{inner}"
    else:
        command, probe = kit.role, f"{address.scheme}://127.0.0.1:{port}"
        if not _by_service_name(member) or (own and not inside):
            ports = ["127.0.0.1:" * _on_loopback(member) + f"{port}:{port}"]
            command += " --host 0.0.0.0" * (not shared)
    service = _service(command, source, user, f"{probe}/readyz")
    service |= {"network_mode": "host"} if shared else {"ports": ports} if ports else {}
    service["environment"] += ["MEMFHE_PASSPHRASE"] * (kit.role == "user")
    service["environment"] += ["MEMFHE_PROXY"] * (
        member.outbound or (own and not (inside or shared))
    )
    if data:
        mount = {"type": "bind", "source": _quoted(data), "target": "/data", "read_only": True}
        service["volumes"].append(mount)
    return service


def _on_loopback(member: Member) -> bool:
    return is_loopback(urlsplit(member.address or "").hostname or "")


def _by_service_name(member: Member) -> bool:
    return urlsplit(member.address or "").hostname == member.name.lower()


def _network(federation: Federation) -> str:
    return f"memfhe-{federation.id[:12]}"


def _quoted(path: Path) -> str:
    return str(path.resolve()).replace("$", "$$")


def _container_user(owned: Path) -> str:
    """Kits are readable by their owner alone, so containers run as that owner, but never root."""
    owner = owned.stat()
    return f"{owner.st_uid}:{owner.st_gid}" if owner.st_uid else f"{_IMAGE_USER}:{_IMAGE_USER}"


def _hand_over(kits: Iterable[Path], user: str) -> None:
    for kit in kits if os.getuid() == 0 else ():
        for path in (kit, *kit.rglob("*")):
            os.lchown(path, *map(int, user.split(":")))


def _as_yaml(document: Mapping[str, Any]) -> str:
    return yaml.safe_dump(document, sort_keys=False)


def _write(path: Path, document: Mapping[str, Any]) -> Path:
    write_atomically(path, _as_yaml(document), private=False)
    return path


def _service(command: str, kit: str, user: str, probe: str) -> Service:
    image = "party" if command.split()[0] == "party" else "service"
    return {
        "image": f"memfhe-{image}:${{MEMFHE_TAG:-latest}}",
        "pull_policy": "never",  # the images are built locally
        "command": f"serve {command}",
        "volumes": [f"{kit}:/kit"],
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
