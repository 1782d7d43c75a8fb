"""A kit finds out for itself whether new settings only append, whatever the organiser claims."""

import shutil

import pytest

from memfhe.founding.folder import found_federation
from memfhe.protocol.members.kit import Kit
from memfhe.settings.choosing import choose_settings
from memfhe.settings.extending import extend_settings
from memfhe.settings.record import Settings
from memfhe.settings.score_code import ScoreCode
from memfhe.summaries.summary import Summary
from memfhe_party import Party
from tests.model.tables import patients

TIES = {"encoding": ScoreCode(low=900, high=901)}


@pytest.fixture
def scene(tmp_path):
    """An organiser, and the kit of a party that has trained and keeps it elsewhere."""
    data = patients(60)
    settings = choose_settings(Summary.of(data, class_statistics=True), fills=True)
    organiser = found_federation(tmp_path / "fed", settings, ["a", "b"])
    Party(tmp_path / "fed/a").train(data.rows, data.labels)
    return organiser, Kit(shutil.move(tmp_path / "fed/a", tmp_path / "a"))


def edited(settings, **changes):
    return Settings.model_validate(settings.model_dump() | changes)


def is_taken(scene, settings):
    organiser, kit = scene
    organiser.revise(settings)
    kit.receive(organiser.federation)
    return kit.federation == organiser.federation


def loud_value(old):
    """A new value whose column is far from 0 in every row, so that all scores are clipped."""
    *others, last = (new := extend_settings(old, categories={"ward": ["attic"]})).indicators
    loud = last.model_copy(update={"share": 1 - 1e-15})
    return {"categories": new.categories, "indicators": (*others, loud)}


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        (lambda old: TIES, "score code to log, 900 to 901"),
        (lambda old: {"classes": old.classes[::-1]}, "classes"),
        (lambda old: {"categories": {"ward": old.categories["ward"][::-1]}}, "categories"),
        (lambda old: {"fill_values": (1e9,) * len(old.features)}, "fill values"),
        (lambda old: {"projection": None}, "projection"),
        (lambda old: {"white": 3.0}, "white"),  # which is in no digest
        (loud_value, "indicators"),
    ],
)
def test_a_change_that_poses_as_an_extension_is_shown_and_waits(scene, memfhe, change, shown):
    old, kit = scene[0].federation.settings, scene[1]
    assert not is_taken(scene, edited(old, **change(old), earlier=[old.digest]))
    printed = memfhe("join", kit.path / "offered.json", "--kit", kit.path, "--dry-run")
    assert f"changes the settings ({shown}), and keeps models in use (needs consent" in printed


@pytest.mark.parametrize("also", [{}, {"unsure_share": 0.5}])
def test_an_obsolete_model_is_not_brought_back_by_a_second_revision(scene, also):
    first = scene[0].federation.settings
    assert is_taken(scene, second := edited(first, **TIES))  # and waits for `train`
    assert not is_taken(scene, edited(second, **also, earlier=[first.digest]))


def test_true_extensions_need_no_consent_even_if_one_was_missed(scene):
    missed = extend_settings(scene[0].federation.settings, ["croup"], {"ward": ["attic"]})
    assert is_taken(scene, extend_settings(missed, ["gout"], {"ward": ["annex"]}))
    assert Party(scene[1].path).predict(patients(2).rows) == list(patients(2).labels)
