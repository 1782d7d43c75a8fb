"""What Concrete needs is checked, and named, before it is loaded."""

import importlib.metadata
import re
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor

import pytest
from packaging.requirements import Requirement

from memfhe.crypto.tournament import host
from tests.harness import ROOT


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Pretend that this is a machine on which Concrete could run."""
    monkeypatch.setattr(host, "_NEWEST_PYTHON", (3, 99))
    monkeypatch.setattr(host, "find_spec", lambda name: object())
    monkeypatch.setattr(importlib.metadata, "version", lambda name: host.CONCRETE_VERSION)
    monkeypatch.setattr(host.shutil, "which", lambda name: f"/bin/{name}")
    monkeypatch.setattr(host.platform, "system", lambda: "Linux")
    monkeypatch.setattr(host.platform, "machine", lambda: "x86_64")
    monkeypatch.setattr(host, "_CPU_INFO", tmp_path / "cpuinfo")
    host._CPU_INFO.write_text("processor\t: 0\nflags\t\t: sse2 aes avx2\n")
    assert host.obstacle() is None
    return monkeypatch


@pytest.mark.parametrize(
    ("flags", "named"), [("vaes avx2", "AES"), ("aes avx", "AVX2"), ("sse2", "AES and AVX2")]
)
def test_a_processor_that_lacks_instructions(machine, flags, named):
    host._CPU_INFO.write_text(f"processor\t: 0\nflags\t\t: {flags}\n")
    assert f"processor's {named} instructions" in host.obstacle()
    host._CPU_INFO.unlink()  # as on macOS, where nothing can be found out this way
    assert host.obstacle() is None


@pytest.mark.parametrize(
    ("system", "processor", "has_wheel"),
    [
        ("Linux", "x86_64", True),
        ("Linux", "aarch64", False),
        ("Darwin", "arm64", True),
        ("Darwin", "x86_64", True),
        ("Windows", "AMD64", False),
    ],
)
def test_the_extra_is_advised_only_where_it_brings_concrete(machine, system, processor, has_wheel):
    machine.setattr(host, "find_spec", lambda name: None)
    machine.setattr(host.platform, "system", lambda: system)
    machine.setattr(host.platform, "machine", lambda: processor)
    assert ("'fhe' extra" if has_wheel else "only for Linux on x86-64") in host.obstacle()

    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    pinned = "".join(path.read_text() for path in (ROOT / "requirements").glob("*.txt"))
    lines = [*extras["fhe"], *re.findall(r"(?m)^concrete-python.*", pinned)]
    there = {"sys_platform": system.lower(), "platform_machine": processor}
    there |= {"python_version": "3.12", "python_full_version": "3.12.1"}
    assert {Requirement(line).marker.evaluate(there) for line in lines} == {has_wheel}


def test_a_missing_linker(machine):
    machine.setattr(host.shutil, "which", lambda name: None)
    assert "binutils" in host.obstacle()


def test_another_version(machine):
    machine.setattr(importlib.metadata, "version", lambda name: "2.10.0")
    assert "not 2.10.0" in host.obstacle()


@pytest.mark.parametrize(("newest", "words"), [((3, 99), "not installed"), ((3, 0), "3.12")])
def test_a_missing_package(machine, newest, words):
    machine.setattr(host, "find_spec", lambda name: None)
    machine.setattr(host, "_NEWEST_PYTHON", newest)
    assert words in host.obstacle()


def test_concrete_is_not_loaded_where_it_would_crash():
    script = """
import sys
from memfhe.crypto.tournament import host
host.obstacle = lambda: "no AES"
try:
    import memfhe.crypto.tournament.backend
except Exception as error:
    print(type(error).__name__, error, "concrete" in sys.modules)
"""
    said = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert said == "SetupError the tournament cannot run here: no AES False\n"


@pytest.mark.tournament
def test_any_thread_may_compile_at_any_time():
    from memfhe.crypto.tournament.backend import Program
    from tests.crypto.test_runtime import EXAMPLES, module

    before = tempfile.gettempdir()
    with ThreadPoolExecutor(2) as pool:
        programs = list(pool.map(lambda _: Program(module(), EXAMPLES), range(2)))
    assert [program.lookups for program in programs] == [{"subtract": 3, "vector": 3}] * 2
    assert tempfile.gettempdir() == before
