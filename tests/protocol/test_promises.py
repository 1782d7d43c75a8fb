"""What a party is promised against its organiser, and against others on its machine."""

from contextlib import nullcontext

import numpy as np
import pytest

from memfhe import Party, create_federation
from memfhe.agreement.rows import read_rows
from memfhe.data import Dataset
from memfhe.errors import DataError
from memfhe.methods.autoencoders.stored import StoredModel
from memfhe.methods.linear.hiding import TableHiding
from memfhe.methods.linear.population import Population
from memfhe.methods.linear.shared_mapping import SharedMapping
from memfhe.methods.linear.trust import check_population
from memfhe.protocol.members.changes import changes
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.members.organiser import Organiser
from memfhe.protocol.members.policy import Policy
from memfhe.protocol.messages.blocks import HiddenHeader
from memfhe.settings.choosing import choose_settings
from memfhe.settings.extending import extend_settings
from memfhe.settings.rows import scale_rows
from memfhe.summaries.summary import Summary
from memfhe_party.ballots import HiddenBallot
from memfhe_party.voting import Voter
from tests.model.tables import patients, write

DATA = patients(300, gaps=0)
OWN = DATA.take(np.arange(100))


def founded(tmp_path, kind="shown", quorum=2, **options):
    """The organiser, and party a's kit, which it cannot reach."""
    create_federation(tmp_path / "fed", DATA, ["a", "b", "c"], kind=kind, quorum=quorum, **options)
    return Organiser(tmp_path / "fed"), Kit((tmp_path / "fed/a").rename(tmp_path / "a"))


def add_party(organiser, tmp_path, name="d", quorum=None):
    organiser.add(
        Kit.create(tmp_path / name, name, "party", None, outbound=True, kind="shown").request,
        quorum,
    )


def takes(kit, organiser):
    kit.receive(organiser.federation)
    return kit.offered is None


@pytest.mark.parametrize("kind", ["shown", "hidden"])
def test_where_rows_are_hidden_new_classes_need_consent(tmp_path, kind):
    organiser, kit = founded(tmp_path, kind)
    organiser.revise(extend_settings(old := kit.federation.settings, map(str, range(20))))
    (change,) = changes(kit.federation, organiser.federation)
    assert (change.text, len(old.classes)) == ("adds the class 0, and 19 more", 2)
    assert takes(kit, organiser) == (kind == "shown")


@pytest.mark.parametrize(("added", "cost"), [(0, 8), (9, 8), (4094, 8 * 682)])
def test_empty_classes_cannot_make_the_weights_cheap(tmp_path, added, cost):
    organiser, kit = founded(tmp_path, "hidden", release="scores")
    Party(kit.path).train(OWN.rows, OWN.labels)
    organiser.revise(extend_settings(kit.federation.settings, map(str, range(added))))
    digests = dict.fromkeys(("settings", "population"), "0" * 64)
    header = HiddenHeader(**digests, parties=3, rows=8, release="scores", deadline_seconds=1)
    ballot = HiddenBallot("", "user", header.pack(b""))
    assert ballot.cost(Voter(kit).basis._replace(consented=organiser.federation)) == cost


@pytest.mark.parametrize(("narrowing", "jitter"), [(1, 0), (1, 0.003), (1e-3, 0), (1e-2, 0.3)])
def test_guessed_patients_as_class_means_get_no_weights(tmp_path, narrowing, jitter):
    organiser, kit = founded(tmp_path, "hidden")
    settings, honest = kit.federation.settings, kit.federation.hiding.population
    guesses = scale_rows(settings, read_rows(settings, DATA.rows[[3, 200]])[0])
    guesses += np.random.default_rng(0).normal(0, jitter, guesses.shape)
    within = [[narrowing * value for value in row] for row in honest.within]
    forged = honest.model_dump() | {"means": guesses.tolist(), "within": within, "two_valued": ()}
    population = Population(**forged)
    probe = SharedMapping(population).probe().tolist()
    organiser.revise(hiding=TableHiding(release="labels", population=population, probe=probe))
    (change,) = changes(kit.federation, organiser.federation)
    assert change.weakens
    assert "could show the organiser who a party's patients are" in change.text
    kit.join(organiser.federation)
    with pytest.raises(DataError, match="class statistics do not fit these rows"):
        Party(kit.path).train(OWN.rows, OWN.labels)
    assert not kit.model_file.exists()
    Party(kit.path).train(OWN.rows, OWN.labels, trust_statistics=True)
    assert StoredModel.read(kit.model_file).weights is not None


@pytest.mark.parametrize(("narrowed", "refused"), [(1, False), (4, True)])
def test_statistics_that_are_narrow_in_most_columns_are_refused(narrowed, refused):
    """The other columns are so wide that the kernel as a whole looks honest."""
    labels = np.arange(300) % 2
    rows = np.random.default_rng(0).normal(labels[:, None], 1, (300, 6))
    data = Dataset(rows, tuple("abcdef"), labels.astype(str).astype(object))
    settings = choose_settings(summary := Summary.of(data, class_statistics=True))
    honest, scaled = TableHiding.of(summary, settings).population, scale_rows(settings, rows)
    factors = np.where(np.arange(6) < narrowed, 0.15, 1)
    covariance = honest.covariance * np.outer(factors, factors)
    within = [row[: place + 1] for place, row in enumerate(covariance.tolist())]
    forged = Population(**honest.model_dump() | {"within": within})
    assert SharedMapping(forged).spread(scaled, labels) < 10
    with pytest.raises(DataError, match="much further apart") if refused else nullcontext():
        check_population(forged, settings, scaled, labels)


def test_founding_and_the_first_training_say_what_weights_reveal(tmp_path, memfhe):
    write(path := tmp_path / "rows.csv", DATA)
    said = []
    for command in (
        ("init", tmp_path / "fed", "--like", path, "--parties", "a", "--kind=hidden"),
        *[("train", path, "--kit", tmp_path / "fed/a")] * 2,
    ):
        memfhe(*command)
        said.append([memfhe.stderr.count(words) for words in ("pick out most", "policy --users")])
    assert said == [[1, 1], [1, 1], [0, 0]]


@pytest.mark.parametrize(
    ("before", "after", "taken"), [(3, None, False), (3, 4, True), (2, None, True)]
)
def test_a_quorum_of_all_is_not_given_up_without_consent(tmp_path, before, after, taken):
    organiser, kit = founded(tmp_path, quorum=before)
    add_party(organiser, tmp_path, quorum=after)
    assert takes(kit, organiser) == taken
    assert (
        kit.needed_voters == {(3, None): [*"abc"], (3, 4): [*"abcd"], (2, None): []}[before, after]
    )


def test_a_party_that_joins_never_had_the_quorum_of_all(tmp_path):
    organiser, _ = founded(tmp_path, quorum=3)
    newcomer = Kit.create(tmp_path / "d", "d", "party", None, outbound=True, kind="shown")
    newcomer.pin(organiser.federation)
    organiser.add(newcomer.request)
    assert takes(newcomer, organiser)


@pytest.mark.parametrize(("quorum", "taken"), [(2, True), ("all", False), (None, False)])
def test_two_of_two_is_a_majority_only_if_that_number_was_asked_for(tmp_path, quorum, taken):
    create_federation(tmp_path / "fed", DATA, ["a", "b"], quorum=quorum, kind="shown")
    organiser, kit = Organiser(tmp_path / "fed"), Kit((tmp_path / "fed/a").rename(tmp_path / "a"))
    add_party(organiser, tmp_path, quorum=2)
    assert (takes(kit, organiser), kit.needed_voters) == (taken, [] if taken else ["a", "b"])


def test_a_federation_can_insist_on_all(tmp_path, memfhe):
    organiser, kit = founded(tmp_path, quorum="all")
    add_party(organiser, tmp_path)
    assert (takes(kit, organiser), kit.federation.quorum) == (True, 4)
    memfhe("revise", "quorum", organiser.folder, 4, "--offline")
    assert not takes(kit, Organiser(organiser.folder))
    memfhe("revise", "quorum", organiser.folder, "all", "--offline")
    assert takes(kit, Organiser(organiser.folder))


def test_a_party_can_insist_on_all_by_itself(tmp_path, memfhe):
    organiser, kit = founded(tmp_path)
    assert memfhe("policy", "--kit", kit.path, "--quorum", "all", "--json")["needs_all"]
    add_party(organiser, tmp_path)
    assert (takes(kit, organiser), kit.needed_voters) == (True, [*"abcd"])
    organiser.remove("b")
    assert not takes(kit, organiser)
    memfhe("policy", "--kit", kit.path, "--quorum", "federation")
    assert kit.policy == Policy()
