"""The manual's examples run as they are written. Those on founding have a test of their own."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from memfhe import serve
from memfhe.founding.folder import free_ports
from tests.cli.conftest import files  # noqa: F401
from tests.harness import first_join
from tests.images.pictures import write_folder
from tests.manual import tutorial
from tests.manual.pages import blocks
from tests.private.cohorts import cohort, write

pytestmark = [pytest.mark.deployment, pytest.mark.timeout(600), pytest.mark.usefixtures("files")]


def environment(**variables):
    return os.environ | variables | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def run(program, script):
    """All that it printed."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    finished = subprocess.run([program, "-c", script], env=environment(), **options)
    assert finished.returncode == 0, finished.stdout
    return finished.stdout


def shell(*commands):
    return run("bash", "\n".join(["set -e", *commands]))


@pytest.mark.parametrize(
    ("page", "language", "printed"),
    [
        (
            "simulate",
            "sh",
            r"(?s)private federation, ε = 3 +112 .*hidden rows +112 +0\.9.*shown rows",
        ),
        ("method", "python", r"^0\.99"),
    ],
)
def test_examples_that_need_no_services(page, language, printed):
    examples = blocks(f"docs/{page}.md", language)
    assert re.search(printed, shell(*examples) if language == "sh" else run("python", *examples))


def test_the_page_on_data():
    refused, settled = blocks("docs/data.md", "sh", "Your data")
    assert shell(refused.rstrip() + " || true") == blocks("docs/data.md", "text")[0]
    assert "4 rows, 3 features, 2 classes; the label is 'status'" in shell(settled)


def test_the_pages_on_a_study_and_contributors():
    Path("codebook.csv").write_text(*blocks("docs/codebook.md", "text"))
    for seed, name in enumerate(["a", "b", "c", "test", "a-2028", "d", "e"]):
        data, ids = replace(cohort(400, seed), ids=None), range(400 * seed, 400 * seed + 400)
        write(Path(f"{name}.csv"), data, record=ids, smoker=data.rows[:, 2] == 1)
    options = "--role party --outbound --codebook codebook.csv"
    printed = shell(
        *(f"memfhe identity --kit {n} --name {n} --data {n}.csv {options}" for n in "abc"),
        "memfhe init network " + " ".join(f"--member {n}/{n}.request.json" for n in "abc"),
    )
    assert printed.count("privacy, with ε = 3 ") == 4

    shell(*(f"memfhe join {' '.join(map(str, first_join('network')))} --kit {n}" for n in "abc"))
    with serve({"cloud": "network/cloud", "a": "a", "b": "b", "c": "c"}):
        printed = shell(*blocks("docs/study.md", "sh"))
        told = f"mkdir inbox; FINGERPRINT={first_join('network')[-1].rpartition('=')[2]}"
        pooled = shell(told, *blocks("docs/contributors.md", "sh"))
    assert re.search(r"takes in the pool \w+, of 2 contributors", pooled)
    assert printed.count("has spent ε = 4 in all") == 3
    assert "Added 400 new patients" in printed
    assert "takes in new patients" in printed
    assert "TRIPOD+AI" in Path("study.html").read_text()


def test_the_page_on_images():
    for seed, name in enumerate("ab"):
        write_folder(Path(f"{name}-images"), 30, seed)
    assert shell(*blocks("docs/images.md", "sh")).count("with weights for hidden rows") == 2


def test_the_tutorial_and_the_pages_that_go_on_from_it(tmp_path):
    page, port = "docs/gateway.md", str(next(free_ports()))
    Path("frames.py").write_text("".join(blocks("docs/python.md", "python")))
    Path("job.py").write_text(*blocks(page, "python"))
    gateway = [block.replace("8000", port) + "echo" for block in blocks(page, "sh")]
    job = """python -c 'import sys, httpx, job
http = httpx.Client(base_url=sys.argv[1], headers={"authorization": f"Bearer {sys.argv[2]}"})
print("job:", job.classify(http, [[11, 17, 0.17]])["labels"])' "$GATEWAY" "$TOKEN"
"""
    further = [*gateway, job, *blocks("docs/risks.md", "sh"), "python frames.py"]
    further += blocks("docs/evaluating.md", "sh")
    further += blocks("docs/data-protection.md", "sh")
    printed = tutorial.follow(tmp_path, environment(no_proxy="127.0.0.1"), *further)

    row, file = map(json.loads, re.findall(r'\{"risks".*"model_version":"\w+".*?\}', printed))
    assert row | json.loads(*blocks(page, "json")) == row
    assert file["labels"].count("1") == pytest.approx(55, abs=18)
    for promised in (
        r"job: \['0'\]",
        r"\(AUC\): 0\.9",
        r"incomplete\n10 ",
        r"Assessment\(accuracy=0\.[6-9]",
        r"The party d has the fingerprint \w{32}",
    ):
        assert re.search(promised, printed), printed
    assert re.search(r"Sensitivity for 1</td><td>(0.[789]|1)", Path("report.html").read_text())
    assert "explained,effect_radius" in Path("effects.csv").read_text()
    assert (
        Path("risks.csv")
        .read_text()
        .startswith(
            "id,risk,risk_low,risk_high,risk_of,threshold,label,probability_0,probability_1\n"
        )
    )
