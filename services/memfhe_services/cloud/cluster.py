"""Make the TLS credentials of the cloud's Dask cluster, and run its scheduler and workers.

Whoever can connect to a Dask scheduler can run code on it. So the cluster has an authority of its
own, and the federation's certificates do not open it.
"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from memfhe.errors import InputError, SetupError
from memfhe.files import write_atomically
from memfhe.protocol.members.certificates import Authority, new_tls_key, private_pem
from memfhe.safekeeping import refuse_open_secrets
from memfhe_services.cloud.worker import WORKER_ENVIRONMENT

_FILES = ("authority.pem", "certificate.pem", "tls.key")


def create_cluster_kit(folder: Path, cloud_kit: Path) -> None:
    """Write new credentials for the scheduler and workers, and the same into the cloud's kit."""
    authority, key = Authority.create(), new_tls_key()
    certificate = authority.certify_cluster(key.public_key())
    contents = (authority.certificate, certificate, private_pem(key).decode())
    for target in (folder, cloud_kit / "cluster"):
        target.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name, content in zip(_FILES, contents, strict=True):
            write_atomically(target / name, content)


def tls_files(folder: Path) -> list[str]:
    """Return the files of the authority, the certificate and the key."""
    if not all((folder / name).exists() for name in _FILES):
        raise InputError(f"{folder} has no cluster credentials; make them with `memfhe cluster`")
    refuse_open_secrets(folder)
    return [str(folder / name) for name in _FILES]


def check_scheduler_address(address: str) -> str:
    if not address.startswith("tls://"):
        raise InputError(f"the scheduler's address must be like tls://host:8786, not {address!r}")
    return address


def become_scheduler(kit: Path, host: str, port: int) -> NoReturn:
    options = ["--host", host, "--port", str(port), "--protocol", "tls", "--no-dashboard"]
    _become("scheduler", kit, [*options, "--dashboard-address", "127.0.0.1:0"])


def become_worker(kit: Path, scheduler: str, processes: int) -> NoReturn:
    options = ["--nworkers", str(processes), "--nthreads", "1", "--memory-limit", "0"]
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    _become("worker", kit, [check_scheduler_address(scheduler), *options, *quiet])


def _become(command: str, kit: Path, options: list[str]) -> NoReturn:
    """Replace this process with Dask's own command."""
    require_dask()
    authority, certificate, key = tls_files(kit)
    tls = ["--tls-ca-file", authority, "--tls-cert", certificate, "--tls-key", key]
    environment = {"DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True", **WORKER_ENVIRONMENT}
    arguments = [sys.executable, "-Pm", "dask", command, *tls, *options]
    os.execve(sys.executable, arguments, environment | dict(os.environ))


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise SetupError("a cluster needs Dask: install memfhe's 'dask' extra")
