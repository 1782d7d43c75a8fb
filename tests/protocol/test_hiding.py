"""Founding a federation that hides rows, and turning that on by a revision."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from memfhe.errors import ForbiddenError, InputError, MismatchError
from memfhe.founding import create_federation
from memfhe.protocol.members.federation import Federation
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.protocol.members.signing import signed
from memfhe.protocol.messages.blocks import HiddenHeader
from memfhe.protocol.messages.bodies import OpenQuery
from memfhe_party.ballots import HiddenBallot
from memfhe_party.voting import Voter
from memfhe_services.cloud.rules import check_terms
from memfhe_services.scaffold.config import CloudConfig
from memfhe_user import FederatedClassifier
from memfhe_user.answering import hides
from memfhe_user.options import QueryOptions
from memfhe_user.query_setup import QuerySetup
from tests.cli.conftest import files  # noqa: F401
from tests.harness import iris

pytestmark = pytest.mark.usefixtures("files")

INIT = ("init", "fed", "--like", "all.csv", "--parties", "a,b", "--quorum", 2)


def latest():
    return Federation.load(Path("fed/federation.json"))


def check(kit, release="labels", **changes):
    """What a party does with a request, before it reads the ciphertexts."""
    fields = {"parties": 2, "rows": 1, "deadline_seconds": 9}
    fields |= {
        "settings": latest().settings.digest,
        "population": latest().hiding.feature_map.digest,
    }
    ballot = HiddenBallot(
        "0" * 32, "user", HiddenHeader(**fields | changes, release=release).pack(b"")
    )
    ballot.check(Voter(kit).basis)


def test_a_revision_needs_consent_keeps_models_and_cannot_be_undone(memfhe):
    assert "will see users' rows" in memfhe(*INIT, "--kind=shown", "--json")["notes"][0]
    memfhe("train", "a.csv", "--kit", "fed/a")
    party, before = Kit(shutil.move("fed/a", "a")), latest()
    assert "does not" in memfhe("predict", "few.csv", "--kit", "fed/user", "--hide-rows", status=2)

    revise = ("revise", "hide-rows", "fed", "--offline")
    assert "has to train again (needs consent" in memfhe(*revise, "--like", "all.csv")
    assert "shows every member each class's row count" in memfhe.stderr
    party.receive(latest())
    assert (party.federation, latest().settings) == (before, before.settings)
    with pytest.raises(ForbiddenError, match="has no hidden rows"):
        check(party)
    party.join(latest())
    assert memfhe("evaluate", "a.csv", "--kit", "a", "--json")["accuracy"] == 1
    with pytest.raises(ForbiddenError, match="`memfhe train` again"):
        check(party)
    assert "with weights for hidden rows" in memfhe("train", "a.csv", "--kit", "a")
    assert party.model_file.stat().st_mode & 0o77 == 0
    check(party)
    with pytest.raises(MismatchError, match="another shared mapping"):
        check(party, population="1" * 64)

    assert "already" in memfhe(*revise, status=2)
    assert "scores, which tell more of a model (needs" in memfhe(*revise, "--release", "scores")
    party.receive(latest())
    with pytest.raises(ForbiddenError, match="has no scores"):
        check(party, "scores")
    party.join(latest())
    check(party, "scores")  # with the weights that it had
    memfhe(*revise, "--release", "labels")
    party.receive(latest())
    assert party.federation.hiding.release == "labels"

    undone = latest().model_copy(update={"hiding": None, "revision": 9})
    with pytest.raises(InputError, match="does not hide rows"):
        Kit("fed/user").receive(signed(undone, Organiser(Path("fed"))._authority().key))
    memfhe("revise", "settings", "fed", "--offline", "--like", "b.csv")
    assert len(latest().hiding.population.counts) == 2


def test_nothing_but_show_rows_shows_them(memfhe):
    found, federation = memfhe(*INIT, "--kind=hidden", "--json"), latest()
    assert (found["hides_rows"], found["release"]) == (True, "labels")
    assert hides(QueryOptions(), federation.method)
    assert not hides(QueryOptions(show_rows=True, circuit="packed"), federation.method)
    for options, words in {
        "--circuit packed": "add --show-rows",
        "--circuit tournament": "add --show-rows",
        "--show-rows --hide-rows": "does not go with",
        "--show-rows --circuit summed": "does not go with",
        "--show-rows --favour setosa=1": "does not go with",
        "--release scores": "only labels",
        "--favour rose=1": "no class 'rose'",
        "--favour setosa=nan": "from -100 to 100",
        "--favour setosa=1 --favour Setosa=2": "twice",
        "--favour setosa": "CLASS=AMOUNT",
    }.items():
        assert words in memfhe(
            "predict", "few.csv", "--kit", "fed/user", *options.split(), status=2
        )
    with pytest.raises(InputError, match="True or False"):
        hides(QueryOptions(show_rows="no"), federation.method)

    terms = {"key_id": "0" * 64, "settings": federation.settings.digest, "deadline_seconds": 9}
    terms |= {"rows": 1, "parties": ["a", "b"], "quorum": 2, "circuit": "summed"}
    terms |= {"width": federation.shape(1, 1).width}
    with pytest.raises(ForbiddenError, match="scores are released only"):
        check_terms(
            OpenQuery(**terms, request="0" * 64, release="scores"), federation, CloudConfig()
        )

    extend = ("revise", "extend", "fed", "--offline", "--classes", ",".join(map(str, range(30))))
    assert "33 classes" in memfhe(*extend, status=2)
    memfhe("revise", "hide-rows", "fed", "--offline", "--release", "scores")
    memfhe(*extend)
    with pytest.raises(InputError, match="too many classes"):
        QuerySetup.of(QueryOptions(release="labels"), latest())


@pytest.mark.parametrize(
    ("labels", "options", "classes"),
    [
        ([10, 9, -1], {}, [-1, 9, 10]),
        ([True, False], {}, [False, True]),
        ([0.5, 1.5], {}, [0.5, 1.5]),
        (["01", "2"], {}, ["01", "2"]),
        ([1, 0], {"unsure": "?"}, [0, 1, "?"]),
        ([1, 0], {"unsure": "?", "kind": "hidden"}, [0, 1]),
    ],
)
def test_the_estimators_classes_have_the_type_of_the_labels(labels, options, classes):
    data = replace(iris(), labels=np.resize(labels, 150).astype(str).astype(object))
    options = {"kind": "shown"} | options
    model = FederatedClassifier(create_federation("fed", data, ["a"], **options)["user"])
    assert repr(model.classes_.tolist()) == repr(classes)
    assert not hasattr(model, "predict_proba")


def test_classes_without_statistics_and_options_without_effect_get_a_note(memfhe):
    memfhe("summarise", "a.csv", "--output", "a.json", "--kind=shown")
    memfhe("summarise", "b.csv", "--output", "b.json", "--class-statistics", "--kind=shown")
    summaries = ("--like", "a.json", "--like", "b.json", "--parties", "a,b")
    found = memfhe("init", "fed", *summaries, "--kind=hidden", "--category", 1, "--json")
    assert "no class statistics for 'setosa'" in found["notes"][-1]
    assert "--category changes nothing" in memfhe.stderr
