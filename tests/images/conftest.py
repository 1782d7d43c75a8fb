import pytest

from tests.images.pictures import write_network


@pytest.fixture
def network(tmp_path, monkeypatch):
    """An encoder's file, in the working directory, which has its own cache."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MEMFHE_CACHE", str(tmp_path / "cache"))
    return write_network(tmp_path / "cells.onnx")
