"""An image has one vector, however it is given and whoever works that out."""

import sqlite3
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy import ndimage

from memfhe.data import ReadOptions, read_dataset
from memfhe.data.coding import embedded, schema_for
from memfhe.data.embedding import dinov2, pixels, store
from memfhe.data.embedding.network import Network
from memfhe.data.embedding.pin import Pin
from memfhe.data.reader.assembly import read_upload
from memfhe.errors import DataError, InputError, MismatchError, SetupError, TooLargeError
from tests.data.test_dicom import CT, WINDOW, dicom
from tests.images.pictures import pictures, write_folder, write_network

STACK, LABELS = pictures(6)
PIXELS = schema_for("pixels", None, list)
VECTORS = embedded(STACK, PIXELS).rows


def test_pixels_are_the_documented_recipe():
    def unit(values):
        return values / np.linalg.norm(values)

    image = np.random.default_rng(0).integers(0, 256, (28, 28, 3))
    grey, cells = image @ [0.299, 0.587, 0.114] / 255, np.arange(6) + 0.5
    across, down = (ndimage.sobel(grey, axis, mode="nearest") for axis in (1, 0))
    near = np.exp(-((cells[:, None] - (np.arange(28) + 0.5) * 6 / 28) ** 2) / 2 / 0.45**2)
    around = np.exp(-((cells[:, None] - cells) ** 2) / 2 / 1.2**2)
    around, edges = around / around.sum(axis=1, keepdims=True), []
    for angle in np.radians(range(0, 360, 45)):
        along = across * np.cos(angle) + down * np.sin(angle) - np.hypot(across, down) / 2**0.5
        pooled = np.sqrt(near @ along.clip(0) @ near.T)
        edges.append(pooled - 0.6 * around @ pooled @ around.T)
    shades = (image.reshape(7, 4, 7, 4, 3).mean(axis=(1, 3)).ravel() / 127.5 - 1) / 147**0.5
    parts = unit(np.ravel(edges) - np.mean(edges)), 0.7 * (shades - 0.8 * shades.mean())
    assert_allclose(pixels.vectors(image[None])[0], unit(np.concatenate(parts)), atol=1e-4)


def test_blank_images_have_vectors_of_their_own():
    black, white = embedded(np.full((2, 28, 28), [[[0]], [[255]]]), PIXELS).rows
    assert (black @ black, black @ white) == pytest.approx((1, -1))


def as_files(folder):
    for number, grey in enumerate(STACK):
        Image.fromarray(grey).save(folder / f"{number}.png")
    return sorted(folder.iterdir())


def as_csv(folder, labelled):
    header = ",".join(["label"] * labelled + [f"pixel{n}" for n in range(784)])
    rows = zip(LABELS, STACK.reshape(6, -1).astype(str), strict=True)
    lines = (",".join([label] * labelled + [*row]) for label, row in rows)
    (path := folder / "flat.csv").write_text("\n".join([header, *lines]))
    return read_dataset(
        path, ReadOptions(label="label" if labelled else None), schema=PIXELS, labelled=False
    )


@pytest.mark.parametrize(
    "form",
    [
        lambda _: STACK / 255,
        lambda _: STACK.astype(np.uint16) * 257,
        lambda _: STACK.reshape(6, -1).tolist(),
        lambda _: STACK[..., None].repeat(3, axis=3),
        lambda _: [Image.fromarray(grey).convert("RGBA") for grey in STACK],
        lambda _: VECTORS,
        as_files,
        lambda folder: [path.read_bytes() for path in as_files(folder)],
        lambda folder: [dicom(grey) for grey in STACK],
        lambda folder: read_dataset(as_files(folder)[0].parent, labelled=False),
        lambda folder: read_dataset(as_files(folder)[0].parent, labelled=False, encoder="pixels"),
        lambda folder: as_csv(folder, labelled=False),
        lambda folder: as_csv(folder, labelled=True),
    ],
)
def test_every_form_of_an_image_gives_the_same_vector(form, tmp_path):
    assert_allclose(embedded(form(tmp_path), PIXELS).rows, VECTORS, atol=1e-5)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (np.zeros((3, 30)), "takes images"),
        (np.zeros((1, 3, 28, 28)), "takes images"),
        (STACK - 1000.0, "black and white"),
        (np.full((1, 28, 28), np.nan), "pixel is missing"),
        (["absent.png"], "not a file"),
        ([b"no image"], "cannot be read as an image"),
    ],
)
def test_what_is_no_image_is_refused(rows, words):
    with pytest.raises(DataError, match=words):
        embedded(rows, PIXELS)


def test_the_federations_window_takes_the_place_of_a_files_own():
    scan = dicom(STACK[0].astype(np.uint16) * 4, **CT, **WINDOW)
    agreed = schema_for("pixels", (-1000, 20), list)
    assert_allclose(read_upload(scan, "scan", ReadOptions(), agreed).rows, VECTORS[:1], atol=1e-5)
    with pytest.raises(DataError, match="agree on a window"):
        read_upload(dicom(**CT), "scan", ReadOptions(), PIXELS)
    with pytest.raises(TooLargeError):
        read_upload(scan, "scan", ReadOptions(max_bytes=2000), agreed)


def test_a_member_whose_features_would_differ_finds_out(network):
    schema = schema_for(network, None, list)
    with pytest.raises(MismatchError, match="its features would differ"):
        embedded(STACK, replace(schema, home=write_network(Path("other.onnx"), gain=2)))
    with pytest.raises(InputError, match="--encoder FILE"):
        embedded(STACK, replace(schema, home=None))
    elsewhere = Pin(**PIXELS.encoder.model_dump() | {"probe": np.add(PIXELS.encoder.probe, 0.01)})
    with pytest.raises(SetupError, match="other features for a test card"):
        embedded(STACK, replace(PIXELS, encoder=elsewhere))
    with pytest.raises(MismatchError, match="differ in their encoder"):
        embedded(embedded(STACK, PIXELS), schema)


def test_a_network_may_leave_all_its_axes_open(network):
    axes = ("batch_size", "num_channels", "height", "width")
    fixed, unfixed = (
        embedded(STACK[:2], schema_for(write_network(network, axes=some), None, list)).rows
        for some in ((1, 3, 224, 224), axes)
    )
    assert_allclose(unfixed, fixed)


def test_weights_in_a_file_of_their_own_are_read_and_pinned(network, tmp_path):
    def apart(name, gain):
        (tmp_path / name).mkdir()
        form = {"save_as_external_data": True, "location": "weights", "size_threshold": 0}
        return write_network(tmp_path / name / "model.onnx", gain, **form)

    one, other = apart("one", 1), apart("other", -1)
    assert one.read_bytes() == other.read_bytes()
    schema, rows = (
        schema_for(one, None, list),
        embedded(STACK, schema_for(network, None, list)).rows,
    )
    with pytest.raises(MismatchError, match="SHA-256"):
        embedded(STACK, replace(schema, home=other))
    (kit := tmp_path / "kit").mkdir()
    store.keep(schema.encoder, one, kit)
    one.with_name("weights").unlink()
    assert_allclose(embedded(STACK, replace(schema, home=kit)).rows, rows)
    with pytest.raises(DataError, match="keeps its weights in other files"):
        schema_for(one, None, list)


def test_only_labelled_images_are_kept_and_none_is_worked_out_twice(network, monkeypatch):
    folder, schema, run = (
        write_folder(Path("shapes"), 6),
        schema_for(network, None, list),
        Network.run,
    )
    asked = read_dataset(folder, schema=schema, labelled=False)
    assert not Path("cache").exists()
    runs = []
    monkeypatch.setattr(Network, "run", lambda *given: runs.append(1) or run(*given))
    assert_allclose(read_dataset(folder, schema=schema).rows, asked.rows)
    write_folder(folder, 7)
    assert_allclose(np.delete(read_dataset(folder, schema=schema).rows, 2, axis=0), asked.rows)
    assert len(runs) == 7
    (file,) = Path("cache").iterdir()
    assert file.stat().st_mode & 0o077 == 0
    file.write_bytes(b"damaged" * 1000)
    assert len(read_dataset(folder, schema=schema)) == 7


@pytest.mark.parametrize(
    "change",
    [
        "vector = (SELECT vector FROM vectors ORDER BY key DESC)",
        "vector = zeroblob(length(vector))",
        "vector = substr(vector, 1, 5)",
        "vector = zeroblob(16 * 4)",
        "vector = NULL",
        "vector = 7",
    ],
)
def test_an_altered_vector_is_worked_out_again(network, monkeypatch, change):
    folder, schema = write_folder(Path("shapes"), 3), schema_for(network, None, list)
    rows, run, runs = read_dataset(folder, schema=schema).rows, Network.run, []
    (file,) = Path("cache").iterdir()
    assert not any(row[:2].tobytes() in file.read_bytes() for row in rows.astype("<f4"))
    with closing(sqlite3.connect(file)) as database, database:
        database.execute(f"UPDATE vectors SET {change} WHERE key = (SELECT min(key) FROM vectors)")
    monkeypatch.setattr(Network, "run", lambda *given: runs.append(1) or run(*given))
    for _ in range(2):
        assert read_dataset(folder, schema=schema).rows.tolist() == rows.tolist()
    assert len(runs) == 1


def test_no_vector_is_kept_unasked_and_the_old_cache_goes(network, memfhe, monkeypatch, tmp_path):
    monkeypatch.delenv("MEMFHE_CACHE")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    (old := tmp_path / ".cache/memfhe").mkdir(parents=True)
    (old / "features-1.sqlite").write_text("exact vectors")
    memfhe("inspect", write_folder(Path("shapes"), 6), "--encoder", network)
    assert [*tmp_path.rglob("*.sqlite*")] == []


def test_a_private_partys_vectors_pass_no_cache(network):
    private = replace(schema_for(network, None, list), patients="")
    assert len(read_dataset(write_folder(Path("shapes"), 6), schema=private)) == 6
    assert len(embedded(STACK, private, keeps=True)) == 6
    assert not Path("cache").exists()


def test_a_missing_extra_is_named(network, monkeypatch):
    for module, name in (("onnxruntime", network), ("huggingface_hub", "dinov2-small")):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(SetupError, match="'images' extra"):
            schema_for(name, None, list)


def test_embeddings_are_scaled_and_checked():
    schema = schema_for("embeddings", None, lambda: ("a", "b"))
    assert_allclose(embedded([{"b": 4e200, "a": 3e200}], schema).rows, [[0.6, 0.8]])
    for rows, words in (([[0, 0]], "all 0"), ([[1, 2, 3]], "2"), ([[1, np.nan]], "missing")):
        with pytest.raises(DataError, match=words):
            embedded(rows, schema)


@pytest.mark.deployment
def test_dinov2_gives_the_published_models_features(tmp_path):
    """The numbers are every 64th from Dinov2Model in transformers 5.17, on this card."""
    down, across, colour = np.ogrid[:224, :224, :3]
    card = ((down * 3 + across * across // 16 + colour * 85) % 256).astype(np.uint8)
    published = [
        [-0.00338, -0.02765, 0.03818, -0.00329, -0.022, 0.01947],
        [-0.00432, -0.02111, 0.03507, -0.00569, -0.01149, 0.03596],
    ]
    by_name = schema_for("dinov2-small", None, list)
    assert_allclose(embedded([card], by_name).rows[0, ::64], np.ravel(published), atol=2e-5)

    (tmp_path / dinov2.FILE).write_bytes(weights := store.download().read_bytes())
    assert schema_for(tmp_path, None, list).encoder == by_name.encoder
    (tmp_path / dinov2.FILE).write_bytes(weights[:-1] + b"x")
    with pytest.raises(MismatchError, match="SHA-256"):
        schema_for(tmp_path, None, list)
