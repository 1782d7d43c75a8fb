"""Every method meets the one interface, and a simulation takes the same steps as the members."""

from itertools import chain, repeat

import numpy as np
import pytest

from memfhe import Party, create_federation
from memfhe.data.coding import code_rows
from memfhe.errors import MismatchError
from memfhe.methods.choices import Choices
from memfhe.methods.interface import Holdings
from memfhe.methods.kinds import KINDS
from memfhe.methods.registry import METHODS
from memfhe.methods.steps import Site
from memfhe.protocol.members.kit import Kit
from memfhe.settings.score_code import ScoreCode
from memfhe_party.simulation.audit import standing_out
from memfhe_party.simulation.tallies import tally
from memfhe_party.simulation.trial import Simulated, Trial
from memfhe_party.voting import Voter
from tests.private.cohorts import cohort, risks

SITES, TEST = {"a": cohort(700), "b": cohort(500, 1)}, cohort(300, 2)


def test_the_registry_has_the_kinds_in_their_order():
    assert tuple(METHODS) == KINDS


@pytest.mark.parametrize("kind", KINDS)
def test_the_five_steps_give_answers_and_write_no_file(kind, codebook, folder):
    before = sorted(folder.rglob("*"))
    federation = Simulated.on_summaries(METHODS[kind], SITES, Choices(codebook=codebook))
    method, choices = federation.method, federation.choices
    trained = (
        method.train(rows, choices, Holdings(name, federation.memories[name]))
        for name, rows in SITES.items()
    )
    votes = tally(
        method, [method.vote(t.model, "a") for t in trained], code_rows(TEST, method.schema())[0]
    )
    labels, estimates = method.decode(votes.result, votes.held)
    assert np.mean((labels == 0) == (risks(TEST) > 0.5)) > 0.7
    assert (estimates is None, method.epsilon) == (
        kind == "shown",
        3 if kind == "private" else None,
    )
    assert sorted(folder.rglob("*")) == before


@pytest.mark.parametrize("kind", ["hidden", "shown"])
def test_a_simulation_has_the_votes_of_real_kits(kind, tmp_path):
    kits = create_federation(tmp_path / "fed", SITES["a"], [*SITES], kind=kind)
    for name, rows in SITES.items():
        Party(kits[name]).train(rows.rows, rows.labels)
    method, votings = Kit(kits["user"]).method, [Voter(Kit(kits[n])).basis.voting for n in SITES]
    real = Trial(method, tally(method, votings, code_rows(TEST, method.schema())[0]))
    simulated = Simulated.on_sample(METHODS[kind], Site.of("a", SITES["a"]), Choices())
    assert simulated.method.settings == method.settings
    assert np.array_equal(simulated.run(SITES, TEST).tally.result, real.tally.result)


def test_votes_on_shown_rows_pick_out_a_partys_patients():
    members = np.arange(60)
    federation = Simulated.on_sample(METHODS["shown"], Site.of("all", TEST), Choices())
    model = federation.train("a", TEST.take(members))
    assert (
        standing_out(federation.method.suspicions(model, TEST, members), members) > 0.1
    )  # not 0.01


def test_a_revision_between_two_reads_never_pairs_a_model_with_other_settings(
    tmp_path, monkeypatch
):
    kits = create_federation(tmp_path / "fed", TEST, ["a"], kind="shown")
    Party(kits["a"]).train(TEST.rows, TEST.labels)
    old = (kit := Kit(kits["a"])).federation
    settings = old.settings.model_copy(update={"encoding": ScoreCode(bits=8)})
    new, found = old.model_copy(update={"settings": settings}), set()
    for earlier_reads in range(12):
        voter, reads = Voter(kit), chain([old] * earlier_reads, repeat(new))
        with monkeypatch.context() as patch:
            patch.setattr(Kit, "federation", property(lambda _, reads=reads: next(reads)))
            try:
                found.add(voter.basis.revision.settings.encoding.bits)
            except MismatchError:
                found.add("refused")
    assert found == {16, "refused"}
