"""Commands that start other processes leave none behind."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from tests.harness import ROOT, eventually

MEMFHE = [sys.executable, "-m", "memfhe_cli"]


@contextmanager
def started(command, temporary):
    """The command's process. All that it starts inherit TMPDIR, which is how they are found."""
    temporary.mkdir()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"TMPDIR": str(temporary)}
    with subprocess.Popen(command, env=environment, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()


def survivors(temporary):
    found = (p.info for p in psutil.process_iter(["environ", "cmdline"]))
    return [p["cmdline"] for p in found if str(temporary) in (p["environ"] or {}).get("TMPDIR", "")]


def test_the_demo_from_another_folder(files):
    command = [ROOT / "scripts/memfhe", "demo", "--rows", "12", "--json"]
    with started(command, files / "tmp") as demo:
        found = json.loads(demo.communicate()[0])
    assert (demo.returncode, found["rows"], found["agreement"]) == (0, 12, 1)
    assert found["accuracy"] > 0.9 > max(found["party_accuracy"].values())
    assert (survivors(files / "tmp"), list((files / "tmp").iterdir())) == ([], [])


@pytest.mark.parametrize("during", ["starting the services", "predicting"])
def test_ctrl_c_leaves_nothing_of_the_demo(files, during):
    with started([*MEMFHE, "demo"], files / "tmp") as demo:
        seen = ""
        while during not in seen:
            seen += demo.stderr.read(1) or pytest.fail(seen)
        eventually(lambda: any("worker_main" in " ".join(c) for c in survivors(files / "tmp")))
        os.killpg(demo.pid, signal.SIGINT)
        assert "Traceback" not in demo.communicate()[1]
    assert demo.returncode == 130
    assert (survivors(files / "tmp"), list((files / "tmp").iterdir())) == ([], [])


def test_init_train_up_predict(files, memfhe):
    memfhe("init", "fed", "--like", "all.csv", "--parties", "a,b", "--bits", 8, "--no-tls")
    for party in "ab":
        memfhe("train", f"{party}.csv", "--kit", f"fed/{party}")
    predict = ("predict", "few.csv", "--kit", "fed/user")
    with started([*MEMFHE, "up", "fed"], files / "tmp") as up:
        assert up.stdout.readline() == "ready\n"
        found = memfhe(*predict, "--json")
        assert (found["labels"], found["parties"]) == (
            ["setosa", "versicolor", "virginica"],
            ["a", "b"],
        )
        assert memfhe(*predict) == "label\nsetosa\nversicolor\nvirginica\n"
        assert memfhe(*predict, "--id-column", "kind", "--output", "out.csv") == ""
        assert Path("out.csv").read_text().startswith("kind,label\nsetosa,setosa\n")
        second = subprocess.run([*MEMFHE, "serve", "party", "--kit", "fed/a"], capture_output=True)
        assert (second.returncode, b"cannot listen" in second.stderr) == (1, True)
        up.kill()  # even then, the services notice and stop
        eventually(lambda: not survivors(files / "tmp"))


@pytest.mark.parametrize(
    ("tools", "words"),
    [(["ld"], "Python 3.11 or 3.12 is needed"), ([], "Install binutils")],
)
def test_the_installer_says_what_is_missing(tmp_path, tools, words):
    for name in ("scripts/install", "pyproject.toml", "requirements/full.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).symlink_to(ROOT / name)
    for tool in ("bash", "cat", "cksum", "dirname", *tools):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    script = [tmp_path / "scripts/install"]
    finished = subprocess.run(script, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert (finished.returncode, words in finished.stderr) == (1, True)
