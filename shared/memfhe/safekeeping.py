"""Whenever a kit is opened, its secrets are checked and its old answers are deleted."""

import os
import shlex
import shutil
import time
from contextlib import suppress
from pathlib import Path
from stat import S_IROTH, S_IWOTH

from memfhe.data.embedding.cache import delete_unsealed_vectors
from memfhe.errors import InputError

KEPT_DAYS = 7  # after the last change to a batch's journal or a job's files

_KEPT_SECONDS = KEPT_DAYS * 86_400
_SECRETS = (
    *("identity.key", "tls.key", "sealing.key", "authority.key", "cluster/tls.key"),
    *("secret.key", "second-secret.key", "third-secret.key", "api-token"),
    *("model.npz", "training.json", "budget.json", "adaptation.json"),
)
_JOURNALS = ("state/batches/*.jsonl", "state/batches/.*.partial")
_JOBS = f"state/jobs/{'[0-9a-f]' * 32}/"


def look_after(kit: Path) -> None:
    """Delete what the kit should no longer hold, and refuse it if its secrets lie open."""
    expire_answers(kit)
    delete_unsealed_vectors()
    refuse_open_secrets(kit)


def refuse_open_secrets(folder: Path, *, with_kits: bool = False) -> None:
    """Raise if everyone may read or change a secret in the folder, or also in the kits within it.

    A group's rights are its owner's choice, as a container's volume may need them.
    """
    homes = [folder, *sorted(folder.glob("*/"))] if with_kits else [folder]
    exposed = sorted({home / name for home in homes for name in _SECRETS if _is_open(home / name)})
    if not exposed:
        return
    names = ", ".join(str(path.relative_to(folder)) for path in exposed)
    # `chmod -R` follows only the links that it is given.
    linked = [p for p in exposed if p.resolve() != folder.resolve() / p.relative_to(folder)]
    command = shlex.join(["chmod", "-R", "go=", *(str(p.absolute()) for p in (folder, *linked))])
    raise InputError(
        f"every user of this machine may read or change {names} in {folder}; run `{command}`, "
        "and replace any that may have been copied. A disk without permissions cannot hold secrets"
    )


def expire_answers(kit: Path) -> None:
    """Delete the journals and the gateway's jobs whose time is up. They hold decrypted answers."""
    for journal in (path for pattern in _JOURNALS for path in kit.glob(pattern)):
        with suppress(OSError):  # another process has deleted it, or the kit is read-only
            if _has_expired(journal):
                journal.unlink()
    for job in kit.glob(_JOBS):
        with suppress(OSError):
            files = [path for path in job.iterdir() if path.name != ".lock"]
            if files and all(map(_has_expired, files)):
                (job / "job.json").unlink(missing_ok=True)  # so that half a job is never taken up
                shutil.rmtree(job)


def expire_at(path: Path, when: float) -> None:
    """Date a file so that `expire_answers` finds its time up then, in seconds since 1970."""
    os.utime(path, (when - _KEPT_SECONDS,) * 2)


def _has_expired(path: Path) -> bool:
    return path.stat().st_mtime < time.time() - _KEPT_SECONDS


def _is_open(path: Path) -> bool:
    try:
        return bool(path.stat().st_mode & (S_IROTH | S_IWOTH))
    except OSError:
        return False
