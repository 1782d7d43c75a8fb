"""Every benchmark runs once at a tiny size, on made-up data, so that none breaks unseen."""

import os
import re

import pytest

from tests.deployment.made_up_data import write_data
from tests.deployment.warm import WarmProcess
from tests.harness import ROOT

pytestmark = [pytest.mark.deployment, pytest.mark.tournament, pytest.mark.timeout(600)]

# The rule is that of scripts/benchmark.
BENCHMARKS = {
    f"{path.parent.name}.{path.stem}": path
    for path in sorted(ROOT.glob("benchmarks/*/[a-z]*.py"))
    if path.parent.name != "tools"
}


@pytest.fixture(scope="module")
def warm():
    yield (warm := WarmProcess())
    warm.close()


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_data(tmp_path_factory.mktemp("data"))


@pytest.mark.parametrize("name", BENCHMARKS)
def test_it_writes_its_figures(name, warm, data, tmp_path, request):
    arguments, environment = ["--output", tmp_path], {}
    if "needs_data=False" not in BENCHMARKS[name].read_text():
        arguments.append(data)
    if name == "speed.containers":  # whose build then finds all its layers made
        request.getfixturevalue("images")
        environment["BASE_IMAGE"] = request.getfixturevalue("base_image")
    if name == "speed.soak" and os.geteuid():
        pytest.skip("mounting its small disk needs root")
    assert warm.run(f"benchmarks.{name}", arguments, environment) == 0
    text = (tmp_path / f"{BENCHMARKS[name].stem}.md").read_text()
    bodies = re.findall(r"^\| --- .*\n((?:\|.*\n)*)", text, re.MULTILINE)
    assert bodies
    assert all(bodies), "a table has no lines"
    assert re.search(r". \| [^|]*\d", "".join(bodies)), "no line has a figure after its name"
    assert not re.search(r"\b(nan|inf)\b", "".join(bodies))
