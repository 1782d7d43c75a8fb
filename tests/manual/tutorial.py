"""Following the tutorial as it is written, with whichever memfhe is on the PATH."""

import os
import re
import signal
import subprocess
from contextlib import suppress

import pytest

from tests.manual.pages import blocks

PAGE = "docs/tutorial.md"


def follow(folder, environment, *further):
    """All that it prints. The `further` commands run before its services are stopped."""
    (folder / "tables.py").write_text(*blocks(PAGE, "python"))
    *steps, stop = blocks(PAGE, "sh")
    script = "\n".join(["set -e", "python tables.py", *steps, *further, stop, "wait"])
    options = {"cwd": folder, "env": environment, "start_new_session": True}
    with (log := folder / "printed").open("w") as out:
        process = subprocess.Popen(["bash", "-c", script], stdout=out, stderr=out, **options)
    try:
        assert process.wait(500) == 0, log.read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)  # the services, if a step failed
    printed = log.read_text()
    promised = [line for block in blocks(PAGE, "text") for line in block.splitlines()]
    assert [line for line in promised if line not in printed] == [], printed
    assert "probability_0,probability_1\n" in (folder / "labels.csv").read_text()
    assert float(re.search(r"\(AUC\): ([\d.]+)", printed)[1]) > 0.9
    counts = re.findall(
        r"^0 +\d+ +\S+ +\d+ +(\d+)\n1 +\d+ +\S+ +\d+ +(\d+)$", printed, re.MULTILINE
    )
    usual, _, _, tuned = ([*map(int, pair)] for pair in counts[:4])  # false alarms, and cancers
    assert (usual, tuned) == (pytest.approx([5, 50], abs=13), pytest.approx([17, 55], abs=25))
    assert usual[0] < tuned[0]
    assert max(usual[1], 46) <= tuned[1]
    assert "shown to the parties" not in printed
    assert not re.search("--kind|--private|strict|--quorum|--release|hide-rows", "".join(steps))
    return printed
