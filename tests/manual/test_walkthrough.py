"""The walk-through runs as it is written, under real encryption, and prints what it says."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.manual.pages import blocks

pytestmark = pytest.mark.deployment

PAGE = "docs/walkthrough.md"


@pytest.fixture
def run(tmp_path):
    """Runs a program in a folder that has the page's tables, and gives what it printed."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}

    def run(program, script):
        options = {"cwd": tmp_path, "env": environment, "start_new_session": True}
        with (tmp_path / "printed").open("w") as printed:
            process = subprocess.Popen([program, "-c", script], stdout=printed, **options)
        try:
            assert process.wait() == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)  # `up`, if a step failed
        return (tmp_path / "printed").read_text()

    run("python", *blocks(PAGE, "python", "The tables"))
    return run


def test_in_the_shell(run):
    printed = run("bash", "\n".join(["set -e", *blocks(PAGE, "sh"), "wait $! || true"]))
    assert blocks(PAGE, "text")[0] in printed
    alone, together = map(float, re.findall(r"Accuracy of .* on 45 rows: (\S+)", printed))
    assert alone < 0.75 < 0.85 < together


def test_in_python(run):
    printed = run("python", *blocks(PAGE, "python", "In Python"))
    assert printed.startswith("Every party voted on every row.\n")
    assert float(printed.split()[-1]) > 0.85
