"""Commands that start other processes leave none behind."""

import gc
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from memfhe.imports import loading
from memfhe.protocol.members.kit import Kit
from tests.harness import ROOT, eventually, first_join

MEMFHE = [sys.executable, "-m", "memfhe_cli"]


@contextmanager
def started(command, temporary):
    """The command's process. All that it starts inherit TMPDIR, which is how they are found."""
    temporary.mkdir()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"TMPDIR": str(temporary)}
    # A shell's background job ignores Ctrl-C, and so would all that it starts.
    options = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes}
    with subprocess.Popen(command, env=environment, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def survivors(temporary):
    found = (p.info for p in psutil.process_iter(["environ", "cmdline"]))
    return [p["cmdline"] for p in found if str(temporary) in (p["environ"] or {}).get("TMPDIR", "")]


def test_the_demo_from_another_folder(files, from_scratch, monkeypatch):
    monkeypatch.delenv("MEMFHE_WORKERS")  # so that the cloud has one for each core, as for a user
    command = [ROOT / "scripts/memfhe", "demo", "--rows", "12", "--json"]
    with started(command, files / "tmp") as demo:
        found = json.loads(demo.communicate()[0])
    assert (demo.returncode, found["rows"], found["agreement"]) == (0, 12, 1)
    assert (found["hidden"]["rows"], found["hidden"]["agreement"]) == (12, 1)
    assert found["party_classes"]["lab"] == ["2", "5", "8"]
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
    memfhe("init", "fed", "--like=all.csv", "--parties=a,b", "--bits=8", "--no-tls", "--kind=shown")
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


def _failure_without_tools(script, folder, *tools):
    """What a script says on a machine that has only these programs."""
    for name in (script, "pyproject.toml", "requirements/full.txt"):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).symlink_to(ROOT / name)
    for tool in ("bash", *tools):
        (folder / tool).symlink_to(shutil.which(tool))
    environment = {"PATH": str(folder)}
    finished = subprocess.run([folder / script], env=environment, capture_output=True, text=True)
    assert finished.returncode == 1
    return finished.stderr


def test_the_installer_says_what_is_missing(tmp_path):
    said = _failure_without_tools("scripts/install", tmp_path, "cat", "cksum", "dirname")
    assert "Python 3.11 or later is needed" in said


def test_the_stand_in_base_names_all_that_it_lacks(tmp_path):
    said = _failure_without_tools("scripts/stand-in-base", tmp_path, "id")
    assert "needs debootstrap" in said
    assert "needs a running Docker engine" in said


def test_a_party_tells_its_address_and_asks_for_consent(files, memfhe):
    memfhe("identity", "--kit", "a", "--name", "a", "--role", "party", "--outbound", "--kind=shown")
    memfhe(
        "init", "fed", "--like=all.csv", "--member=a/request.json", "--parties=b", "--kind=shown"
    )
    memfhe("join", *first_join("fed"), "--kit", "a")
    memfhe("revise", "quorum", "fed", 1, "--offline")
    Kit("a").receive(Kit("fed/b").federation)
    promised = {
        "a": [f"through the cloud at {Kit('fed/cloud').member.address}", "it lowers the quorum"],
        "fed/b": [f"serving fed/b at {Kit('fed/b').member.address}\n"],
    }
    for kit, lines in promised.items():
        with started([*MEMFHE, "serve", "party", "--kit", kit], files / f"tmp{len(kit)}") as party:
            printed = ""
            while not all(line in printed for line in lines):
                printed += party.stderr.readline() or pytest.fail(printed)
        assert ("memfhe join --kit a" in printed) == (kit == "a")


def test_the_systemd_units_may_bind_port_443_and_cannot_read_each_others_kits():
    party, cloud = (
        dict(
            re.findall(r"^(\w+)=(.*)", (ROOT / f"systemd/memfhe-{role}.service").read_text(), re.M)
        )
        for role in ("party", "cloud")
    )
    assert party["User"] != cloud["User"]
    for own, other in ((party, cloud), (cloud, party)):
        assert own["AmbientCapabilities"] == own["CapabilityBoundingSet"] == "CAP_NET_BIND_SERVICE"
        assert f"-/var/lib/{other['StateDirectory']}" in own["InaccessiblePaths"].split()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
@pytest.mark.parametrize("role", ["party", "cloud"])
def test_the_systemd_units_are_sound(role, tmp_path):
    text = (ROOT / f"systemd/memfhe-{role}.service").read_text()
    unit = tmp_path / f"memfhe-{role}.service"
    unit.write_text(text.replace("/opt/memfhe/bin", str(Path(sys.executable).parent)))
    found = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (found.returncode, unit.name in found.stderr) == (0, False), found.stderr


def test_the_collector_runs_again_after_a_commands_imports_even_if_those_fail():
    with suppress(ImportError), loading():
        during = gc.isenabled()
        raise ImportError
    assert (during, gc.isenabled()) == (False, True)


def test_native_windows_is_told_to_use_wsl():
    script = "import sys; sys.modules['fcntl'] = None; from memfhe_cli.main import run; run()"
    done = subprocess.run([sys.executable, "-c", script, "demo"], capture_output=True, text=True)
    assert done.returncode == 1
    assert re.fullmatch(r"memfhe: error: .*On Windows, install it inside WSL.*\n", done.stderr)
