"""A command replaces only a file of the kind that it writes, and finds out before its work."""

import errno
import os
import re
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from matplotlib.figure import Figure

from memfhe.data.export import save_npz
from memfhe.errors import InputError
from memfhe.files import atomic_writer, write_atomically
from memfhe.outputs import SUMMARY, check_output
from memfhe.summaries.summary import Summary
from memfhe_cli.output.plot import check_can_plot, plot_gain
from memfhe_services.scaffold.audit import AuditLog
from tests.harness import iris

OWN_FILES = {
    "patients.csv": "id,age,label\np1,54,setosa\n",
    "outcomes.csv": "id,label\np1,setosa\n",
    "labels.csv": "label\nsetosa\n",
    "first.csv": "label,age\nsetosa,54\n",
    "annotated.csv": "id,label,probability_setosa,comment\np1,setosa,0.9000,ring her\n",
    "budget.json": '{"format": "memfhe-budget", "version": 1}',
    "private.json": '{"format": "memfhe-private-summary", "version": 1}',
    "page.html": "<!doctype html>\n<title>Our ward</title>",
    "compose.yml": "services:\n  database: {image: postgres}\n",
}
COMMANDS = {
    "predict": "predict rows.csv --kit {kits}/alice",
    "beats": "features beats beats.csv --history 1",
    "images": "features images absent --network absent.onnx",
    "summarise": "summarise beats.csv --kind shown",
    "report": "report --kit {kits}/a",
    "compose": "compose --kit {kits}/a",
}


@pytest.fixture
def own_files(tmp_path, monkeypatch):
    """Fill the working folder with what a hospital would hate to lose, and give their contents."""
    monkeypatch.chdir(tmp_path)
    for name, text in OWN_FILES.items():
        Path(name).write_text(text)
        Path(name).chmod(0o644)
    write_atomically(Path("guarded.csv"), "age,label\n54,setosa\n")
    write_atomically(Path("identity.key"), bytes(range(256)))
    save_npz(iris(), Path("table.npz"))
    Path("link.csv").symlink_to("patients.csv")
    Path("rows.csv").write_text(",".join(["mrn", *iris().features]) + "\np1,5.1,3.5,1.4,0.2\n")
    Path("beats.csv").write_text("rr\n800\n810\n805\n")
    return {path: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize("command", COMMANDS)
def test_no_command_replaces_a_file_of_another_kind(stage, memfhe, own_files, command):
    arguments = COMMANDS[command].format(kits=stage.folder).split()
    with mock.patch("memfhe_cli.commands.predict.asking", side_effect=AssertionError("asked")):
        for path in own_files:
            said = memfhe(*arguments, "--output", path, status=2)
            assert re.search(rf"{re.escape(str(path))} (exists, and|is read by)", said)
    assert {path: path.read_bytes() for path in Path.cwd().iterdir()} == own_files


def test_a_summary_replaces_only_an_exact_summary(own_files):
    for path in own_files:
        with pytest.raises(InputError, match="exists, and is not an exact summary"):
            check_output(path, SUMMARY)
    Summary.of(iris()).save(path := Path("summary.json"))
    check_output(path, SUMMARY)
    os.link(path, same := Path("same.json"))
    with pytest.raises(InputError, match="is read by this command"):
        check_output(path, SUMMARY, same)


@pytest.mark.parametrize("command", ["beats", "report"])
def test_a_command_replaces_its_own_output_and_an_empty_file(stage, memfhe, own_files, command):
    (output := Path("out")).touch()
    for _ in range(2):
        before = output.stat().st_ino
        memfhe(*COMMANDS[command].format(kits=stage.folder).split(), "--output", output)
        assert output.stat().st_ino != before


def test_predictions_are_replaced_whoever_may_read_them(stage, memfhe, own_files):
    command = (*COMMANDS["predict"].format(kits=stage.folder).split(), "--id-column", "mrn")
    write_atomically(output := Path("out.csv"), "mrn,label,incomplete\np0,virginica,true\n")
    for _ in range(2):
        memfhe(*command, "--output", output)
        assert output.read_text() == "mrn,label\np1,setosa\n"
        output.chmod(0o644)
    outcomes = shutil.copy(output, "all-right.csv")
    assert "is not a file of predictions" in memfhe(*command, "--output", outcomes, status=2)
    output.write_text(corrected := "mrn,label\np1,virginica\n")
    assert "is not a file of predictions" in memfhe(*command, "--output", output, status=2)
    assert output.read_text() == corrected
    output.write_text("id,label,probability_ill,probability_well\np0,ill,0.9000,0.1000\n")
    memfhe(*command, "--output", output)
    assert output.read_text() == "mrn,label\np1,setosa\n"


@pytest.mark.parametrize("suffix", [".png", ".svg", ".pdf"])
def test_a_plot_replaces_only_a_plot(tmp_path, suffix):
    Figure((1, 1)).savefig(own := tmp_path / f"own{suffix}")
    with pytest.raises(InputError, match="exists, and is not a picture that memfhe drew"):
        check_can_plot(own)
    recalls = {"ill": dict.fromkeys(("mean_party", "pooled", "federation"), 0.5)}
    plot_gain(plot := tmp_path / f"plot{suffix}", [("all", "pooled", 0.9)], recalls, {})
    check_can_plot(shutil.copy(plot, own))


def test_an_audit_log_is_not_added_to_another_file(own_files, tmp_path):
    with pytest.raises(InputError, match="patients.csv exists, and is not an audit log"):
        AuditLog("a", "patients.csv", tmp_path)
    for _ in range(2):
        AuditLog("a", "audit.jsonl", tmp_path)("start")
    assert Path("audit.jsonl").read_text().count('"start"') == 2


@pytest.mark.parametrize("step", ["open", "fsync", "replace"])
def test_a_full_disk_names_the_file_and_leaves_the_old_one(tmp_path, step):
    def full(first, *_):
        raise OSError(errno.ENOSPC, "No space left", None if step == "fsync" else str(first))

    (path := tmp_path / "budget.json").write_text("old")
    with mock.patch.object(os, step, full), pytest.raises(OSError, match="No space") as caught:
        write_atomically(path, "new")
    assert str(caught.value) == f"[Errno 28] No space left: '{path}'"
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_an_error_within_the_block_names_the_file_that_it_is_about(tmp_path):
    with pytest.raises(OSError, match="0 written") as caught, atomic_writer(tmp_path / "rows.npy"):
        raise OSError("800 requested and 0 written")
    assert caught.value.filename == str(tmp_path / "rows.npy")
    with pytest.raises(FileNotFoundError, match="absent.npy"), atomic_writer(tmp_path / "rows.npy"):
        np.load(tmp_path / "absent.npy")
