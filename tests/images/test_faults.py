"""Images that can have no answer: blank ones, those of the wrong depth, and negatives."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from memfhe import Party, create_federation, read_dataset
from memfhe.agreement.looks import note_look, refuse_look
from memfhe.agreement.rows import screen_rows
from memfhe.data import Dataset, ReadOptions
from memfhe.data.blank_images import BLANK, LOCALIZER, TOO_DARK, WASHED_OUT
from memfhe.data.coding import embedded, schema_for
from memfhe.data.embedding import pixels
from memfhe.data.names import default_names
from memfhe.data.reader.assembly import read_upload
from memfhe.errors import DataError
from memfhe.feature_maps.vectors import Plain
from memfhe.methods import noise
from memfhe.methods.private.looks import note_private_looks
from memfhe.methods.private.summary import PrivateSummary
from memfhe.protocol.members.kit import Kit
from memfhe.settings.choosing import choose_settings
from memfhe.settings.codebook.reading import of_classes
from memfhe.summaries.noisy_moments import as_triangle
from memfhe.summaries.summary import Summary
from tests.data.test_dicom import WINDOW, dicom
from tests.images.pictures import SHAPES, pictures

PIXELS = schema_for("pixels", None, list)
STACK, LABELS = pictures(40, seed=5)
BLACK = np.zeros((28, 28), np.uint8)
SPECK = np.pad(np.uint8([[255]]), (13, 14))
GRAIN = np.random.default_rng(0).integers(88, 92, (28, 28), np.uint8)
MIXED = [STACK[0], BLACK, ~BLACK, SPECK, GRAIN, np.pad(np.full((4, 4), 30, np.uint8), 12)]


def as_files(images):
    Path("in").mkdir(exist_ok=True)
    for number, image in enumerate(images):
        Image.fromarray(image).save(f"in/{number:02}.png")
    return sorted(Path("in").iterdir())


def as_folder(images, schema, labelled=False):
    return read_dataset(as_files(images)[0].parent, schema=schema, labelled=labelled)


@pytest.mark.parametrize(
    "form",
    [
        lambda _: np.array(MIXED),
        lambda _: [MIXED[0], *MIXED[1:4], np.uint8([[90] * 5] * 5), MIXED[5]],
        lambda _: [*map(Image.fromarray, MIXED)],
        lambda _: as_files(MIXED),
        lambda _: Dataset(np.reshape(MIXED, (6, -1)), default_names(784), image=(28, 28)),
        lambda schema: as_folder(MIXED, schema),
        lambda schema: [as_folder(MIXED, schema, None) for _ in ("worked out", "cached")][1],
    ],
)
@pytest.mark.parametrize("encoder", ["pixels", "cells.onnx"])
def test_a_blank_image_has_a_fault_however_it_comes(form, encoder, network):
    schema = schema_for(encoder, None, list)
    assert [*embedded(form(schema), schema).faults] == ["", *[BLANK] * 4, ""]


def test_a_single_file_says_why_it_has_no_answer(network):
    scan = STACK[0].astype(np.uint16) + 1000
    (dot,) = as_files([np.uint8([[90]])])
    assert [*read_dataset(dot, schema=PIXELS, labelled=False).faults] == [BLANK]
    for content, schema, fault in (
        (dot.read_bytes(), PIXELS, BLANK),
        (dicom(scan, **WINDOW), PIXELS, WASHED_OUT),
        (dicom(scan), schema_for("pixels", (0, 500), list), WASHED_OUT),
        (dicom(scan, **WINDOW), schema_for("pixels", (1000, 1255), list), ""),
        (dicom(STACK[0], ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"]), PIXELS, LOCALIZER),
    ):
        assert [*read_upload(content, "upload", ReadOptions(), schema).faults] == [fault]


def test_washed_out_images_are_refused_before_any_noise(memfhe, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(noise, "whole_sum", lambda *_: pytest.fail("noise was being drawn"))
    for number, image in enumerate(STACK[:4].astype(np.uint16) + 1000):
        (folder := Path("white", ("ill", "well")[number % 2])).mkdir(parents=True, exist_ok=True)
        (folder / f"{number}.dcm").write_bytes(dicom(image, PatientID=f"p{number}", **WINDOW))
    who = ("identity", "--kit=a", "--name=a", "--role=party", "--outbound", "--data=white")
    for options, advice in (
        (["--private=3", "--encoder=pixels", "--classes=ill,well"], "--window"),
        (["--kind=hidden", "--encoder=pixels"], "--window"),
        (["--kind=shown"], "--stored-pixels"),
    ):
        refusal = memfhe(*who, *options, status=2)
        assert "4 of the 4 images are blank" in refusal
        assert advice in refusal


@pytest.mark.parametrize("form", [np.array, as_files])
def test_one_full_range_image_does_not_vouch_for_those_of_12_bits(form, network):
    schema = schema_for(network, None, list)
    twelve, full = (STACK.astype(np.uint16) * step for step in (16, 257))
    with pytest.raises(DataError, match="within 12 bits in 19 of 20 images"):
        embedded(form([*twelve[:19], full[0]]), schema)
    found = embedded(form([*full[:18], twelve[0], full[0] * 0]), schema)
    assert [*found.faults] == [""] * 18 + [TOO_DARK, BLANK]


def images(count, seed, inverted=False):
    stack, labels = pictures(count, seed)
    rows = (~stack if inverted else stack).reshape(count, -1)
    labels = np.array(labels, object)
    return Dataset(rows, default_names(784), labels, image=(28, 28), rows_are_patients=True)


def test_a_private_federation_refuses_negatives(network):
    kits = create_federation("f", images(600, 0), ["a"], encoder=network, classes=SHAPES, private=8)
    settings, schema = Kit(kits["user"]).federation.settings, Kit(kits["user"]).schema(False)
    for honest in (STACK, STACK[::3], *STACK[:6, None]):
        assert screen_rows(settings, honest, schema).faults == {}
    assert [*screen_rows(settings, np.array([~BLACK] * 5 + [STACK[0]]), schema).faults] == [
        *range(5)
    ]
    for negatives in (~STACK, as_files(~STACK[:6])):
        with pytest.raises(DataError, match="look inverted"):
            screen_rows(settings, negatives, schema)
    with pytest.raises(DataError, match="look inverted"):
        screen_rows(settings, as_folder(~STACK, Kit(kits["user"]).schema()), schema)
    assert len(screen_rows(settings, ~STACK, schema, strict=False).rows) == len(STACK)
    with pytest.raises(DataError, match="look inverted"):
        Party(kits["a"]).train(~STACK, LABELS, rows_are_patients=True)


def test_the_negatives_are_of_images_from_across_the_batch():
    stack = pictures(100)[0]
    own, negatives = (data := embedded(np.array([BLACK, *stack]), PIXELS)).inversion()
    assert_allclose(own, data.rows[1::4])
    assert_allclose(negatives, embedded(~stack[::4], PIXELS).rows, atol=1e-5)


def test_a_negatives_vector_follows_from_the_images():
    one, negative = embedded(np.array([STACK[2], ~STACK[2]]), PIXELS).rows
    assert_allclose(pixels.negative(one), negative, atol=1e-3)


def summary(seed, inverted):
    """Make one with about the noise of ε = 8, from NumPy, as OpenDP takes seconds for so many."""
    features = Plain(PIXELS.encoder)(embedded(images(300, seed, inverted), PIXELS).rows)
    moments = features.T @ features + np.random.default_rng(seed).normal(0, 0.85, (436, 436))
    sums = {"counts": (100,) * 3, "moments": as_triangle(moments), "deviation": 1.2}
    return PrivateSummary(codebook=of_classes(SHAPES, PIXELS.encoder), epsilon=8, rho=0.4, **sums)


def test_a_private_sites_noisy_sums_show_that_it_is_inverted():
    sites = {name: summary(seed, name == "b") for seed, name in enumerate("abc")}
    assert note_private_looks(sites)[0].startswith("the images at b look inverted")
    assert note_private_looks({name: sites[name] for name in "ac"}) == []


def test_one_bright_image_is_noted_and_only_many_are_refused():
    dim = images(30, 0)
    dim = Dataset(dim.rows // 4 + 70, dim.features, dim.labels, image=dim.image)
    settings, bright = choose_settings(Summary.of(dim)), 255 - dim.rows
    assert "look inverted" in note_look(settings, bright[:1], bright[:1])[0]
    for rows in (bright[:1], np.full((9, 784), 170)):
        refuse_look(settings, rows, rows)
    with pytest.raises(DataError, match="look inverted"):
        refuse_look(settings, bright, bright)
