"""Measuring the memfhe command from outside, as a user would run it, and the cloud alone."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import psutil

from memfhe.crypto.votes import Shape
from memfhe_cli.timing.offline import offline_cloud
from memfhe_cli.timing.seconds import median_seconds


@dataclass(frozen=True)
class Measured:
    result: dict[str, Any]
    seconds: float
    peak_bytes: int  # resident, summed over the process and its children


def resident_bytes(pid: int) -> int:
    total = 0
    with suppress(psutil.NoSuchProcess):
        for process in (root := psutil.Process(pid), *root.children(recursive=True)):
            total += process.memory_info().rss
    return total


def memfhe(*arguments: object) -> Measured:
    command = [sys.executable, "-m", "memfhe_cli", *map(str, arguments), "--json"]
    with tempfile.TemporaryFile() as output:
        start, peak = time.perf_counter(), 0
        process = subprocess.Popen(command, stdout=output)
        while process.poll() is None:
            peak = max(peak, resident_bytes(process.pid))
            time.sleep(0.1)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise SystemExit(f"memfhe {arguments[0]} failed")
        output.seek(0)
        return Measured(json.load(output), seconds, peak)


def cloud_seconds(shape: Shape, parties: Sequence[int]) -> list[float]:
    """The tournament's median for each number of parties."""
    with offline_cloud(shape) as cloud:
        return [median_seconds(cloud, replace(shape, parties=k), "tournament") for k in parties]
