"""No library reports to its makers. Stand-ins take their place, so nothing here can call out."""

import subprocess
import sys

import pytest

from memfhe.data.embedding import dinov2, store
from tests.protocol.test_layers import imports

STAND_IN = """import os
print("at the import:", os.environ["ORT_DISABLE_TELEMETRY"])
def disable_telemetry_events():
    print("events are off")
def SessionOptions():
    raise SystemExit
"""


def test_one_module_imports_the_libraries_that_have_telemetry():
    found = {
        module
        for module, others in imports().items()
        for other in others
        if other.partition(".")[0] in ("onnxruntime", "huggingface_hub", "hf_xet")
    }
    assert found == {"memfhe.data.embedding.telemetry"}


def test_onnx_runtime_starts_with_its_telemetry_off(tmp_path, monkeypatch):
    (tmp_path / "onnxruntime.py").write_text(STAND_IN)
    monkeypatch.setenv("ORT_DISABLE_TELEMETRY", "0")
    script = "from memfhe.data.embedding.network import Network; Network('any.onnx')"
    found = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert found.stdout.decode().splitlines() == ["at the import: 1", "events are off"]


def test_a_download_says_nothing_of_the_machine_or_its_account(monkeypatch):
    hub = pytest.importorskip("huggingface_hub")
    from huggingface_hub.utils import _headers, build_hf_headers

    def download(repository, file, revision, token=None):
        headers.update(build_hf_headers(token=token))
        return file

    headers = {}
    monkeypatch.setenv("HF_TOKEN", "hf_somebody")
    monkeypatch.setattr(hub.constants, "HF_HUB_DISABLE_TELEMETRY", False)
    monkeypatch.setattr(_headers, "detect_agent", lambda: "some-tool", raising=False)
    monkeypatch.setattr(hub, "hf_hub_download", download)
    assert store.download().name == dinov2.FILE
    assert [*headers] == ["user-agent"]
    assert "some-tool" not in headers["user-agent"]
