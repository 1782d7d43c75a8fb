import numpy as np
import pytest
from numpy.testing import assert_array_equal

from memfhe.errors import FormatError, MismatchError
from memfhe.model import FuzzyClassifier, load_model, save_model

ROWS = np.random.default_rng(0).normal(size=(40, 12))


@pytest.fixture
def saved(tmp_path):
    model = FuzzyClassifier(rank=8).fit(ROWS, ["猫", "dog"] * 20)
    save_model(model, tmp_path / "model.npz", settings="a" * 64)
    return model, tmp_path / "model.npz"


def rewrite(path, change):
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **arrays | change(arrays))


def test_a_model_comes_back_whole(saved):
    model, path = saved
    loaded = load_model(path, settings="a" * 64)
    assert loaded.get_params() == model.get_params()
    assert_array_equal(loaded.reconstruction_error(ROWS), model.reconstruction_error(ROWS))
    assert_array_equal(loaded.predict(ROWS), model.predict(ROWS))
    assert path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("width", [12, 600])
def test_an_affine_model_comes_back_whole(saved, width):
    path, rows = saved[1], np.random.default_rng(0).normal(size=(40, width))
    model = FuzzyClassifier(mapping="affine").fit(rows, [0, 1] * 20)
    save_model(model, path)
    loaded = load_model(path)
    assert loaded.get_params() == model.get_params()
    assert_array_equal(loaded.reconstruction_error(rows), model.reconstruction_error(rows))


def test_other_settings_are_refused_by_name(saved):
    with pytest.raises(MismatchError, match=r"\(different scaling\)"):
        load_model(saved[1], settings="a" * 32 + "b" * 16 + "a" * 16)


def test_a_later_version_is_refused(saved):
    def bump(arrays):
        header = arrays["header"].tobytes().replace(b'"version": 4', b'"version": 5')
        return {"header": np.frombuffer(header, np.uint8)}

    rewrite(saved[1], bump)
    with pytest.raises(FormatError, match="version 5"):
        load_model(saved[1])


@pytest.mark.parametrize(
    "array", [np.array([{}], object), np.zeros((3, 3))], ids=["pickle", "shape"]
)
def test_a_tampered_array_is_refused(saved, array):
    rewrite(saved[1], lambda _: {"0/0/0/weights": array})
    with pytest.raises(FormatError, match="damaged"):
        load_model(saved[1])


@pytest.mark.parametrize("length", [0, 10, 3000])
def test_a_truncated_file_is_refused(saved, length):
    saved[1].write_bytes(saved[1].read_bytes()[:length])
    with pytest.raises(FormatError, match="damaged"):
        load_model(saved[1])


def test_a_failed_save_leaves_the_old_model(saved, monkeypatch):
    model, path = saved
    before = path.read_bytes()
    monkeypatch.setattr(np, "savez", lambda file, **_: file.write(b"half") / 0)
    with pytest.raises(ZeroDivisionError):
        save_model(model, path)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before
