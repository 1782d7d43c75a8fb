"""The manual's examples run as they are written. The walk-through and the page on federations have
tests of their own."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from memfhe.protocol.members.kit import Kit
from tests.cli.conftest import files  # noqa: F401
from tests.cli.test_processes import MEMFHE, started
from tests.manual.pages import blocks

pytestmark = [pytest.mark.deployment, pytest.mark.timeout(600), pytest.mark.usefixtures("files")]


def run(program, script, **variables):
    """All that it printed."""
    variables["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    finished = subprocess.run([program, "-c", script], env=os.environ | variables, **options)
    assert finished.returncode == 0, finished.stdout
    return finished.stdout


def shell(*commands, **variables):
    return run("bash", "\n".join(["set -e", *commands]), **variables)


@pytest.mark.parametrize(
    ("page", "language", "printed"),
    [
        ("accuracy", "sh", r"federation +112 +0\.9"),
        ("accuracy", "python", r"^0\.9\d* \{'setosa': 1\.0"),
        ("summaries", "sh", r"3 classes, 4 features, standard scaling, the affine mapping"),
        ("unsure", "sh", r"(?s)of the rows got 'unsure'.*4 classes"),
        ("method", "python", r"^0\.99"),
        ("circuits", "python", r"^\[3 1 5\]"),
        ("cryptography", "python", r"^[0-9a-f]{64} 13\d{5}$"),
    ],
)
def test_examples_that_need_no_services(page, language, printed):
    examples = blocks(f"docs/{page}.md", language)
    assert re.search(printed, shell(*examples) if language == "sh" else run("python", *examples))


def test_the_page_on_data():
    refused, settled = blocks("docs/data.md", "sh", "Your own data")
    assert shell(refused.rstrip() + " || true") == blocks("docs/data.md", "text")[0]
    assert "4 rows, 3 features, 2 classes; the label is 'status'" in shell(settled)
    (program,) = blocks("docs/data.md", "python")
    promised = re.findall(r"^print.*  # (.*)", program, re.MULTILINE)
    assert run("python", program).splitlines()[:2] == promised


def test_the_page_on_the_gateway():
    page = "docs/gateway.md"
    run("python", *blocks("docs/walkthrough.md", "python", "The tables"))
    shell(*blocks("docs/walkthrough.md", "sh")[1:3])
    address = Kit("wines/user").gateway
    with started([*MEMFHE, "up", "wines"], Path("tmp").resolve()) as up:
        assert up.stdout.readline() == "ready\n"
        printed = shell(*blocks(page, "sh"), GATEWAY=address, no_proxy="127.0.0.1")
        row, file = map(json.loads, re.findall(r'\{"labels".*"probabilities":null\}', printed))
        promised, request = map(json.loads, blocks(page, "json"))
        assert (row | promised, file["labels"]) == (row, ["A", "B", "C"])

        exec(*blocks(page, "python"), names := {})
        headers = {"authorization": f"Bearer {Kit('wines/user').api_token_file.read_text()}"}
        with httpx.Client(base_url=address, headers=headers, trust_env=False) as gateway:
            assert names["classify"](gateway, request["rows"])["labels"] == ["B"]


def test_the_pages_on_hidden_rows_and_risk():
    run("python", *blocks("docs/hidden-rows.md", "python"))
    Path("calibrate.py").write_text(*blocks("docs/risk.md", "python"))
    *before, last = blocks("docs/risk.md", "sh")
    start, stop_anyway = blocks("docs/hidden-rows.md", "sh")[0], "trap 'kill $! || true' EXIT"
    printed = shell(stop_anyway, start, *before, "python calibrate.py", last)
    assert "shown to the parties" not in printed
    for promised in (r"--favour 1=0\.\d", r"\(AUC\): 0\.9", r"\[0 1\] 0\.9", "interval spans zero"):
        assert re.search(promised, printed), printed
    assert Path("labels.csv").read_text().startswith("label\n1\n")
    assert Path("risks.csv").read_text().startswith("label,probability_0,probability_1\n")
