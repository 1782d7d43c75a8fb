"""MNIST through running services: one party has the even digits, and one the odd."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from benchmarks.tools import studies
from benchmarks.tools.measure import memfhe
from memfhe.data.export import save_npz
from memfhe.protocol.members.organiser import Organiser
from memfhe_cli.deploy.launcher import launched


@dataclass(frozen=True)
class Digits:
    user: Path  # its kit
    services: dict[str, psutil.Process]

    def processor_seconds(self) -> dict[str, float]:
        """So far, for each service with its workers, and for this process and its commands."""
        own = psutil.Process().cpu_times()
        return {"user": time.process_time() + own.children_user + own.children_system} | {
            name: sum(np.sum(p.cpu_times()[:2]) for p in (root, *root.children(recursive=True)))
            for name, root in self.services.items()
        }


@contextmanager
def running(data: Path, study: studies.Study, *, hidden: bool) -> Iterator[Digits]:
    """With `pixels` and hidden rows, or else in the paper's way."""
    with TemporaryDirectory() as name:
        kits, own = Path(name, "kits"), Path(name, "rows.npz")
        like = ("--like", data / "mnist/train-images-idx3-ubyte.gz", "--parties=even,odd")
        kind = ["--kind=hidden", "--encoder=pixels", "--release=scores"]
        memfhe("init", kits, *like, *(kind if hidden else ["--kind=shown"]))
        for party, rows in zip(("even", "odd"), study.shares, strict=True):
            save_npz(study.train.take(rows), own)
            memfhe("train", own, "--kit", kits / party, *["--no-autoencoders"] * hidden)
        with launched(k for k in Organiser(kits).local_kits() if k.role != "user") as services:
            yield Digits(
                kits / "user", {s.kit.name: psutil.Process(s.process.pid) for s in services}
            )
