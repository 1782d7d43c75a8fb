"""Founding and training with an encoder, and what its summaries give away."""

import json
from pathlib import Path

import numpy as np
import pytest

from memfhe import Party, create_federation, read_dataset, simulate
from memfhe.agreement.rows import read_rows
from memfhe.data import Dataset, ReadOptions
from memfhe.data.coding import embedded, schema_for
from memfhe.data.names import default_names
from memfhe.errors import InputError
from memfhe.feature_maps.interface import FeatureMap
from memfhe.feature_maps.vectors import Lift
from memfhe.methods.autoencoders.pooling import pool
from memfhe.methods.autoencoders.summarising import summary_of_vectors
from memfhe.methods.linear.lifted import LiftedHiding
from memfhe.protocol.members.kit import Kit
from memfhe.settings.choosing import choose_settings
from tests.harness import first_join
from tests.images.pictures import SHAPES, pictures, write_folder, write_network


def sentences(count, seed=0, width=24, model=0):
    """Embeddings of three topics, which all lean one way, as a model's do."""
    common, *topics = np.random.default_rng(model).normal(size=(4, width))
    labels, random = np.arange(count) % 3, np.random.default_rng([seed, 1])
    rows = 1.5 * common + np.array(topics)[labels] + random.normal(0, 0.7, (count, width))
    return Dataset(rows, default_names(width), labels.astype(str).astype(object))


def summarised(data):
    return summary_of_vectors(embedded(data, schema_for("embeddings", None, lambda: data.features)))


def test_a_summary_has_no_exact_figure_of_the_vectors():
    one, again, other = (summarised(sentences(300, seed)).model_dump() for seed in (0, 0, 1))
    noisy = {name for name in one if one[name] != again[name]}
    assert noisy == {name for name in one if one[name] != other[name]} == {"look", "noisy"}
    noise = np.subtract(*(np.concatenate(s["noisy"]["moments"]) for s in (one, again)))
    assert noise.std() == pytest.approx(one["noisy"]["deviation"], rel=0.25)
    assert one["noisy"]["deviation"] > 0.6  # which ε = 8 calls for


def test_the_stand_ins_have_the_vectors_mean_and_too_few_rows_get_a_note():
    found = {}
    for count in (9, 3000):
        settings = choose_settings(summary := summarised(data := sentences(count)))
        found[count] = LiftedHiding.of(summary, settings, "labels")
    assert np.abs(read_rows(settings, data)[0].mean(axis=0) - found[3000].mean).max() < 0.005
    assert ["too few" in hiding.notes(settings)[-1] for hiding in found.values()] == [True, False]


@pytest.mark.parametrize("width", [24, 1100])
def test_the_lifts_moments_are_those_of_its_stand_ins(width):
    pin, random = (
        schema_for("embeddings", None, lambda: default_names(width)).encoder,
        np.random.default_rng(0),
    )
    mean, *axes = random.normal(size=(3, narrow := min(width, 1024))) * 0.5 / narrow**0.5
    lift = Lift(pin, "", 1, (mean, axes, 0.1 / narrow))
    assert np.abs(lift.moments - FeatureMap.moments.func(lift)).max() < 0.06 / 1024
    one, other = rows = random.normal(size=(2, width)) * 0.7 / width**0.5
    kernel = np.exp(-np.sum((one - other) ** 2) / 2)
    assert np.dot(*lift(rows)) == pytest.approx(kernel, abs=0.06)


def test_sites_of_one_size_are_not_taken_for_each_other():
    one, other = (summarised(sentences(300, seed)) for seed in range(2))
    assert pool({"a": one, "b": other, "c": other})[0].count == 600


def test_parties_of_one_class_each_classify_together():
    found = simulate(sentences(600), 3, test=sentences(90, 1), encoder="embeddings", kind="hidden")
    assert min(found.federation.accuracy, found.shown.accuracy) > 0.95


def test_embeddings_from_another_model_get_a_note(tmp_path):
    kits = create_federation(
        tmp_path / "f", sentences(300), ["a"], encoder="embeddings", kind="shown"
    )
    settings = Kit(kits["user"]).federation.settings
    assert read_rows(settings, sentences(20, 1).rows)[1] == []
    assert "same model" in read_rows(settings, sentences(20, 1, model=1).rows)[1][0]


@pytest.mark.parametrize("encoder", [(), ("--encoder", "cells.onnx")])
def test_inverted_images_are_named_and_no_swap_is_advised(encoder, network, memfhe):
    form = encoder or ("--image", "28x28")
    for seed, name in enumerate("abc"):
        write_folder(
            Path(name), 30, seed, shade=lambda grey, c=name == "c": 255 - grey if c else grey
        )
        memfhe("summarise", name, "--output", f"{name}.json", *form, "--kind=shown")
    for sites in (["a", "c", *form], ["a.json", "c.json"]):
        refusal = memfhe(
            "init",
            "f",
            "--parties=a,b",
            "--strict",
            "--like",
            sites[0],
            "--like",
            *sites[1:],
            "--kind=shown",
            status=2,
        )
        assert ("look inverted" in refusal, "swap" in refusal) == (True, False)
    memfhe(
        "init",
        "f",
        "--parties=a,b",
        "--strict",
        "--like=a.json",
        "--like=b.json",
        *encoder,
        "--kind=shown",
    )
    assert "look inverted" in memfhe("train", "c", "--kit=f/a", "--strict", status=2)
    kit = Kit(Path("f/user"))
    notes = [
        read_rows(kit.federation.settings, read_dataset(n, schema=kit.schema()))[1] for n in "bc"
    ]
    assert notes[0] == []
    assert "look inverted" in notes[1][0]


def test_sites_with_different_encoders_cannot_found_together(network, memfhe):
    write_folder(Path("a"), 6)
    for name, gain in (("one", 1), ("other", 2)):
        write_network(Path(f"{name}.onnx"), gain)
        memfhe("summarise", "a", f"--encoder={name}.onnx", f"--output={name}.json", "--kind=shown")
    assert "±" not in (shown := memfhe("inspect", "one.json", "other.json", "--no-strict"))
    assert shown.count("the ONNX file") == 2
    assert memfhe("inspect", "a", "--encoder=pixels").startswith("6 rows, 435 features")
    founding = ("init", "f", "--parties=a,b", "--like=one.json", "--kind=shown")
    assert "differ in their encoder" in memfhe(*founding, "--like=other.json", status=2)
    assert "differ in their encoder" in memfhe(*founding, "--encoder=pixels", status=2)
    assert "--encoder pixels" in memfhe(
        "init", "f", "--parties=a", "--like=a", "--image=8x8", "--kind=hidden", status=2
    )
    assert not Path("f").exists()


def test_a_party_that_only_hides_trains_no_autoencoders(network):
    data = read_dataset(write_folder(Path("a"), 60), encoder=network)
    kits = create_federation("f", data, ["a"], encoder=network, kind="hidden")
    network.unlink()  # the kit has its own copy
    (party := Party(kits["a"])).train(*pictures(60), autoencoders=False)
    stack, labels = pictures(9, seed=1)
    assert party.predict(stack) == labels
    with pytest.raises(InputError, match="no autoencoders"):
        _ = party.model
    plain = read_dataset("a", ReadOptions(image=(28, 28)))
    party.train(plain, plain.labels, autoencoders=False)
    assert party.predict(stack) == labels


def test_a_private_party_needs_the_classes_and_sends_only_noisy_sums(network, memfhe):
    for patient in range(100):
        write_folder(Path("scans", f"p{patient}"), 3, patient)
    files = sorted(path.relative_to("scans") for path in Path("scans").rglob("*.png"))
    Path("labels.csv").write_text("file,label\n" + "".join(f"{f},{f.parts[1]}\n" for f in files))
    own = ("--kit=a", "--name=a", "--role=party", "--outbound", "--private=8", "--encoder", network)
    rows = ("scans", "--labels=labels.csv", "--id-column=folder")
    assert "--classes" in memfhe("identity", *own, "--data", *rows, status=2)
    memfhe("identity", *own, "--classes", ",".join(SHAPES), "--data", *rows)
    sent = json.loads((request := Kit(Path("a")).request_to_send).read_text())
    assert sent["summary"]["format"] == "memfhe-private-summary"
    assert sum(sent["summary"]["counts"]) == pytest.approx(100, abs=30)  # not 300
    memfhe("init", "f", "--member", request)
    memfhe("join", *first_join("f"), "--kit=a")
    assert memfhe("train", *rows, "--kit=a", "--json")["epsilon_spent"] == 8
    stack, labels = pictures(30, seed=1)
    assert np.mean(np.array(Party("a").predict(stack)) == labels) > 0.8
