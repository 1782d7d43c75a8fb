import pytest

from tests.harness import iris


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A working folder with iris as all.csv, and divided between a.csv and b.csv."""
    data = iris()
    lines = [",".join(map(str, [*row, y])) for row, y in zip(data.rows, data.labels, strict=True)]
    header = ",".join([*data.features, "kind"])
    for name, share in {"all": lines, "a": lines[:50], "b": lines[50:], "few": lines[::50]}.items():
        (tmp_path / f"{name}.csv").write_text("\n".join([header, *share]))
    monkeypatch.chdir(tmp_path)
    return tmp_path
