import logging
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import pytest
from PIL import Image

from memfhe import Party, simulate
from memfhe.errors import InputError
from memfhe.protocol.members.kit import Kit
from memfhe_cli.output import progress
from memfhe_cli.parser import build_parser
from memfhe_cli.timing.seconds import gate_seconds
from memfhe_party import Privacy
from memfhe_party.simulation import fold
from memfhe_party.simulation.splits import split_rows
from tests.harness import iris

INIT = ("init", "fed", "--like", "all.csv", "--parties", "a,b", "--kind=shown", "--quorum=2")
WEAK_NOISE = "protects no patient's whole row. For that, use the private kind, whose ε is --private"


def test_the_version_needs_no_command():
    shown = subprocess.check_output([sys.executable, "-m", "memfhe_cli", "--version"], text=True)
    assert shown == f"memfhe {version('memfhe')}\n"


def test_flags_beat_the_environment(monkeypatch):
    monkeypatch.setenv("MEMFHE_MAX_ROWS", "7")
    monkeypatch.setenv("MEMFHE_RATE", "3")
    found = build_parser().parse_args(["serve", "cloud", "--kit", "k", "--rate", "5"])
    assert (found.max_rows, found.rate) == (7, 5)


def test_each_kit_holds_only_its_own_secrets(files, memfhe):
    found = memfhe(*INIT, "--json")
    assert found["cloud"].startswith("https://127.0.0.1:")
    assert (list(found["parties"]), found["gateway"][:17]) == (["a", "b"], "http://127.0.0.1:")
    contents = [path.read_text() for path in Path("fed").rglob("*") if path.is_file()]
    private = [text for text in contents if "PRIVATE KEY" in text]
    assert len(set(private)) == len(private) == 8  # the authority, 4 identities, 3 TLS keys
    assert not list(Path("fed").rglob("secret.key"))
    for path in (*Path("fed").glob("*/**/"), *Path("fed").glob("*/*"), Path("fed/authority.key")):
        assert path.stat().st_mode & 0o077 == 0


def test_separate_organisations_share_only_summaries_and_requests(files, memfhe):
    given = []
    for name in "ab":
        memfhe("summarise", f"{name}.csv", "--output", f"{name}.json", "--kind=shown")
        address = f"https://{name}.example:8443"
        memfhe(
            "identity",
            "--kit",
            name,
            "--name",
            name,
            "--role=party",
            "--address",
            address,
            "--kind=shown",
        )
        given += ["--like", f"{name}.json", "--member", f"{name}/request.json"]
    found = memfhe("init", "fed", *given, "--kind=shown", "--json")
    memfhe("join", "fed/federation.json", "--kit", "a", "--fingerprint", found["fingerprint"])
    settings = Kit("a").federation.settings
    assert settings.scaling.offset == pytest.approx(memfhe("inspect", "all.csv", "--json")["means"])
    assert (len(settings.classes), Path("fed/a").exists()) == (3, False)


def test_train_and_evaluate(files, memfhe):
    memfhe(*INIT)
    assert "no model" in memfhe("evaluate", "all.csv", "--kit", "fed/a", status=2)
    trained = memfhe("train", "a.csv", "--kit", "fed/a", "--json")
    assert (trained["rows"], trained["classes"]) == (50, {"setosa": 50})
    assert trained["model_bytes"] == Path("fed/a/model.npz").stat().st_size
    found = memfhe("evaluate", "all.csv", "--kit", "fed/a", "--json")
    assert (found["accuracy"], found["per_class"]["setosa"]["recall"]) == (1 / 3, 1)
    memfhe("train", "all.csv", "--kit", "fed/b", "--epsilon", 0.001)
    assert WEAK_NOISE in memfhe.stderr
    assert memfhe("evaluate", "all.csv", "--kit", "fed/b", "--json")["accuracy"] < 0.9


@pytest.mark.parametrize(
    "command",
    [
        "init new --like all.csv --parties a,b",
        "init new --like all.csv --parties a,b --kind shown",
        "identity --kit new --name a --role party --outbound --data a.csv",
        "summarise a.csv --output new",
    ],
)
def test_a_founding_says_that_epsilon_means_private(files, memfhe, capsys, command):
    with pytest.raises(SystemExit, match="2"):
        memfhe(*command.split(), "--epsilon", 1.5)
    assert "you mean --private 1.5, " in capsys.readouterr().err
    assert not Path("new").exists()


def test_the_private_kind_refuses_the_papers_noise(files, memfhe):
    memfhe("codebook", "all.csv", "--output", "book.csv")
    founding = ("--codebook=book.csv", "--like=all.csv", "--rows-are-patients", "--no-strict")
    memfhe("init", "fed", "--parties=a", *founding)
    before = {path: path.read_bytes() for path in Path("fed/a").rglob("*") if path.is_file()}
    for command in ("train all.csv --kit fed/a", "simulate all.csv --parties 2"):
        message = memfhe(*command.split(), "--epsilon", 1, status=2)
        assert "--epsilon is for the hidden or the shown kind" in message
        assert "--private" in message
    data, words = iris(), r"^`privacy` is for the hidden or the shown kind.*`private`"
    with pytest.raises(InputError, match=words):
        Party("fed/a").train(data.rows, data.labels, privacy=Privacy(1))
    with pytest.raises(InputError, match=words):
        simulate(data, 2, privacy=Privacy(1))
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize("kind", ["hidden", "shown"])
def test_a_simulation_notes_that_the_papers_noise_is_weak(files, memfhe, kind):
    memfhe("simulate", "all.csv", "--test=all.csv", "--parties=2", "--kind", kind, "--epsilon", 5)
    assert WEAK_NOISE in memfhe.stderr


def test_a_model_of_other_settings_is_refused(files, memfhe):
    memfhe(*INIT)
    memfhe("init", "other", *INIT[2:], "--bits", 8, "--kind=shown")
    memfhe("train", "a.csv", "--kit", "other/a")
    Path("other/a/model.npz").rename("fed/a/model.npz")
    assert "different score encoding" in memfhe("evaluate", "a.csv", "--kit", "fed/a", status=2)
    assert "does not list" in memfhe("join", "other/federation.json", "--kit", "fed/a", status=2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("init new --like nowhere.csv --kind shown --parties a,b", "nowhere.csv: No such file"),
        ("init new --like all.csv --kind shown --parties a,b --quorum 3", "quorum of 3"),
        ("init new --like all.csv --kind shown --parties a,A", "'A' is taken"),
        ("init new --like all.csv --kind shown --parties a,../b", "name"),
        (
            "init new --like all.csv --kind shown --parties a --address b=https://x",
            "no service here",
        ),
        ("init new --like all.csv --kind shown --parties a --address a=http://x:1", "--no-tls"),
        ("init new --like all.csv --kind shown --parties a --address a=x", "not an address"),
        ("init fed --like all.csv --kind shown --parties a,b", "not empty"),
        ("train a.csv --kit fed/user", "needs a party's"),
        ("train a.csv --kit fed/a --label colour", "no single column 'colour'"),
        ("predict a.csv --kit nowhere", "not a kit"),
        ("predict a.csv --kit fed/user --output a.csv", "overwrite"),
        ("predict a.csv --kit fed/user --output no/such.csv", "no/such.csv"),
        ("summarise a.csv --kind shown --output fed", "not a regular file"),
        ("simulate all.csv --kind shown --parties 400", "112 parties at most"),
        ("member remove fed a", "quorum of 2"),
        ("member remove fed cloud", "one cloud"),
        ("policy --kit fed/a --users user --no-users", "--users does not go with --no-users"),
        ("up fed/a", "not a federation's folder"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(files, memfhe, arguments, words):
    memfhe(*INIT)
    before = {path: path.stat().st_mtime_ns for path in files.rglob("*") if path.is_file()}
    message = memfhe(*arguments.split(), status=2)
    assert words in message
    assert message.count("\n") == 1
    assert {path: path.stat().st_mtime_ns for path in files.rglob("*") if path.is_file()} == before
    assert not Path("new").exists()


@pytest.mark.parametrize("how", ["by-class", "iid", "dirichlet"])
def test_a_split_gives_each_row_to_one_party(how):
    data = iris()
    shares = split_rows(data, 3, how, alpha=0.2)
    assert sorted(row for share in shares for row in share) == list(range(150))
    largest = max(max(data.take(share).class_counts().values()) for share in shares)
    assert {"by-class": largest == 50, "iid": largest == 17, "dirichlet": largest > 25}[how]


def test_simulate(files, memfhe, monkeypatch):
    command = ("simulate", "all.csv", "--parties=3", "--kind=shown", "--split=by-class", "--json")
    found = memfhe(*command, "--encrypted", 4, "--plot", "gain.png")
    assert found["accuracy"] == found["pooled_accuracy"] > 0.9
    assert (found["party_accuracy"], found["agreement"]) == ([1 / 3] * 3, 1)
    assert Image.open("gain.png").width == 1200
    monkeypatch.setattr(fold, "forests_are_quick", lambda *_: False)  # only the plot shows them
    even = memfhe(*command, "--split", "iid")
    assert (even["pooled_accuracy"], even["agreement"]) == (found["pooled_accuracy"], None)
    assert memfhe(*command, "--score-range", 30, 31)["accuracy"] == 1 / 3  # the real code applies
    unseen = memfhe("simulate", "b.csv", "--test=all.csv", "--parties=2", "--kind=shown", "--json")
    assert unseen["per_class"]["setosa"]["federation"] == 0


@pytest.mark.deployment
@pytest.mark.tournament
def test_bench_checks_both_circuits(memfhe):
    assert gate_seconds(2, [12])[0] > 0  # in blocks, and checked
    found = memfhe("bench", "--parties", 2, "--bits", 8, "--gates", "--json")
    (result,) = found["results"]
    assert list(result) == ["parties", "bits", "seconds", "gate_seconds", "circuit"]
    assert (result["parties"], result["bits"]) == (2, 8)
    assert None not in result.values()


@pytest.mark.deployment
@pytest.mark.parametrize("circuit", ["packed", "summed"])
def test_bench_times_the_circuit_that_is_named(memfhe, circuit):
    found = memfhe("bench", "--circuit", circuit, "--parties", "2,3", "--classes", 2, "--json")
    timed = [(result["parties"], result["circuit"]) for result in found["results"]]
    assert timed == [(2, circuit), (3, circuit)]


def test_a_warning_is_not_glued_to_the_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(sys.stderr)])
    with progress.progress_bar("predicting", 2) as advance:
        logging.warning("before")
        time.sleep(0.2)
        advance(1)
        logging.warning("after")
    first, bar, second, *_ = capsys.readouterr().err.split("\n")
    assert (first, "1/2" in bar, second) == ("before", True, "after")
