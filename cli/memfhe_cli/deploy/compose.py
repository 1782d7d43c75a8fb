"""This writes compose files for the kits that `init` has made, or for one member's own."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import yaml

from memfhe.errors import InputError
from memfhe.files import write_atomically
from memfhe.protocol.members.federation import Federation, Member
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.study.exported import ExportedModel
from memfhe_services.cloud.cluster import create_cluster_kit
from memfhe_services.scaffold.server import is_loopback

_PORT = 8443
_GATEWAY_PORT = 8000
_IMAGE_USER = 10001  # as in the Dockerfile
_AUDIT_TO_STDOUT = "MEMFHE_AUDIT_LOG=-"
_SCHEDULER = "tls://scheduler:8786"

Service = dict[str, Any]


class _Listening(NamedTuple):
    command: str  # what follows `serve`
    probe: str  # the service's address, from inside its container
    ports: str | None = None  # to publish, unless it shares the machine's network


def container_addresses(
    parties: Iterable[str], cloud: str | None = None, tls: bool = True
) -> dict[str, str]:
    """Return the services' addresses on compose's network. With a `cloud` on loopback they share
    the machine's network, and need none."""
    scheme, names = "https" if tls else "http", () if _on_loopback(cloud) else ("cloud", *parties)
    return {name: f"{scheme}://{name.lower()}:{_PORT}" for name in names}


def write_compose_file(organiser: Organiser, data: Mapping[str, Path]) -> Path:
    """Write a service for each kit in the folder. `data` gives the parties' data folders."""
    folder, kits, federation = organiser.folder, organiser.local_kits(), organiser.federation
    for name, path in data.items():
        if name not in (kit.name for kit in kits if kit.role == "party") or not path.is_dir():
            raise InputError(f"--data {name}={path}: that must be a party here, and a folder")
    user, services = _container_user(organiser.file_to_send), dict[str, Service]()
    networks: dict[str, Any] = {"cluster": {"internal": True}}
    for kit in kits:
        if (name := service_name(kit)) in services:  # a further user's gateway
            name += f"-{kit.name.lower()}"
        services[name] = _member_service(kit, f"./{kit.name}", user, data.get(kit.name))
        if kit.role == "cloud" and not _on_loopback(federation.cloud.address):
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


def write_member_file(
    kit: Kit, path: Path, data: Path | None, model: Path | None = None
) -> Service:
    """Write a file for this kit alone, and return its one service."""
    if data and not (kit.role == "party" and data.is_dir()):
        raise InputError(f"--data {data}: that must be a folder, and the kit a party's")
    if kit.path.resolve() in path.resolve().parents:
        raise InputError(f"{path} would be in the kit, where the container could change it")
    if ":" in str(kit.path.resolve()):
        raise InputError(f"compose cannot mount {kit.path.resolve()}, as its path has a colon")
    user, federation = _container_user(kit.path), kit.federation
    service = _member_service(kit, _quoted(kit.path), user, data, own=True)
    document: dict[str, Any] = {"services": {service_name(kit): service}}
    if model:
        _answer_from(model, kit, service)
    elif _by_service_name(federation.cloud):
        network = {"name": _network(federation), "external": kit.role != "cloud"}
        document["networks"] = {"default": network}
    # Even one of ours may hold a person's edits, so this is stricter than `check_output`.
    if path.is_file() and path.read_text(errors="replace") not in ("", _as_yaml(document)):
        raise InputError(f"{path} exists, and differs; remove it, or give another --output")
    _write(path, document)
    _hand_over([kit.path], user)
    return service


def service_name(kit: Kit) -> str:
    return "gateway" if kit.role == "user" else kit.name.lower()


def note_reach(federation: Federation) -> list[str]:
    """Return a note if members on other machines could not reach the cloud."""
    if not (_by_service_name(cloud := federation.cloud) or _on_loopback(cloud.address)):
        return []
    return [
        f"only containers on the cloud's own machine can reach {cloud.address}; for members "
        "elsewhere, found the federation with --address cloud=https://HOST:8443"
    ]


def _member_service(
    kit: Kit, source: str, user: str, data: Path | None, own: bool = False
) -> Service:
    """Describe a kit's service. With the cloud on loopback, it shares the machine's network.

    In a member's `own` file, its host's name may be a real one that only looks like a service's.
    """
    member, cloud = kit.member, kit.federation.cloud
    shared = _on_loopback(cloud.address)
    apart = own and not (shared or _by_service_name(cloud))  # on no network with the cloud
    if kit.role == "user":
        command, probe, ports = _as_gateway(kit.gateway, shared)
    elif member.outbound:
        command, probe, ports = _as_outbound(member, shared)
    else:
        command, probe, ports = _as_listener(member, shared, apart)
    service = _service(command, source, user, f"{probe}/readyz")
    if shared:
        service["network_mode"] = "host"
    elif ports:
        service["ports"] = [ports]
    if kit.role == "user":
        service["environment"].append("MEMFHE_PASSPHRASE")
    if member.outbound or apart:
        service["environment"].append("MEMFHE_PROXY")
    if data:
        service["volumes"].append(_read_only(data, "/data"))
    return service


def _answer_from(model: Path, kit: Kit, gateway: Service) -> None:
    """Have a user's gateway answer from an exported model, for which it needs no secret."""
    if kit.role != "user" or ExportedModel.open(model).federation != kit.federation.id:
        raise InputError(f"--model {model}: the kit must be a user's, of that model's federation")
    gateway["command"] += " --kit /kit --model /model.json"
    gateway["volumes"].append(_read_only(model, "/model.json"))
    gateway["environment"] = [_AUDIT_TO_STDOUT]


def _read_only(source: Path, target: str) -> dict[str, object]:
    return {"type": "bind", "source": _quoted(source), "target": target, "read_only": True}


def _as_gateway(address: str, shared: bool) -> _Listening:
    """Have the gateway listen so that only this machine can reach it."""
    port = _port(address)
    inner, host = (port, "127.0.0.1") if shared else (_GATEWAY_PORT, "0.0.0.0")
    command = f"gateway --host {host} --port {inner}"
    return _Listening(command, f"http://127.0.0.1:{inner}", f"127.0.0.1:{port}:{inner}")


def _as_outbound(party: Member, shared: bool) -> _Listening:
    """Have an outbound party listen on loopback, for the probe alone."""
    port = 10_000 + int(party.identity_key[:8], 16) % 10_000 if shared else _PORT
    return _Listening(f"party --port {port}", f"http://127.0.0.1:{port}")


def _as_listener(member: Member, shared: bool, apart: bool) -> _Listening:
    port = _port(address := member.address or "")
    probe = f"{urlsplit(address).scheme}://127.0.0.1:{port}"
    if shared or (_by_service_name(member) and not apart):
        return _Listening(member.role, probe)
    interface = "127.0.0.1:" if _on_loopback(address) else ""
    return _Listening(f"{member.role} --host 0.0.0.0", probe, f"{interface}{port}:{port}")


def _port(address: str) -> int:
    parts = urlsplit(address)
    return parts.port or (443 if parts.scheme == "https" else 80)


def _on_loopback(address: str | None) -> bool:
    return is_loopback(urlsplit(address or "").hostname or "")


def _by_service_name(member: Member) -> bool:
    return urlsplit(member.address or "").hostname == member.name.lower()


def _network(federation: Federation) -> str:
    return f"memfhe-{federation.id[:12]}"


def _quoted(path: Path) -> str:
    return str(path.resolve()).replace("$", "$$")


def _container_user(owned: Path) -> str:
    """Return the kit's owner, who alone can read it, or the image's user in place of root."""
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
        "environment": [_AUDIT_TO_STDOUT],
        "user": user,
        "init": True,
        "read_only": True,
        "tmpfs": ["/tmp:exec,mode=1777"],  # the compiled circuit is loaded from here
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        "ulimits": {"core": 0},  # a dump would hold keys, rows or a model
        "restart": "unless-stopped",
        "stop_grace_period": "40s",
        # The daemon's default driver may be one, such as journald, that refuses these options.
        "logging": {"driver": "json-file", "options": {"max-size": "10m", "max-file": "10"}},
        "healthcheck": {
            "test": ["CMD", "memfhe-probe", *probe.split()],
            "interval": "10s",
            "start_period": "60s",
        },
    }
