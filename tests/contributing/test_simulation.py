"""`simulate` with only the largest sites as parties."""

import json
from dataclasses import replace

import numpy as np
import pytest

from memfhe import simulate
from memfhe.errors import InputError
from memfhe.methods.choices import Choices
from memfhe.methods.private.method import Private
from memfhe.settings.codebook.reading import read_codebook
from memfhe_cli.main import main
from memfhe_party.simulation import fold
from memfhe_party.simulation.serving import Lineup, note_refusals, suggest_serving
from tests.private.cohorts import CODEBOOK, cohort, write


@pytest.fixture
def draw(tmp_path):
    (tmp_path / "codebook.csv").write_text(CODEBOOK)
    codebook = read_codebook(tmp_path / "codebook.csv")[0]

    def drawn(sizes, serving, epsilon=3):
        sites = {str(n): cohort(size, n) for n, size in enumerate(sizes)}
        choices, lineup = Choices(codebook=codebook, private=epsilon), Lineup((*sites,), serving)
        return fold.draw(Private, choices, sites, lineup, cohort(50, 9))

    return drawn


def test_contributors_count_as_parties_do_with_the_noise_of_two(draw):
    sizes = [300, 200, 150, 150, 100, 100]
    (pooled, founded), (every, _) = draw(sizes, 2, 5000), draw(sizes, 6, 5000)
    assert pooled.estimates == pytest.approx(every.estimates, abs=0.03)
    assert pooled.method.hiding.noise / every.method.hiding.noise == pytest.approx((4 / 6) ** 0.5)
    assert sum(founded.hiding.counts) == pytest.approx(500, abs=1)
    shares = [*map(pooled.method.hiding.share, pooled.tally.weights)]
    assert shares == pytest.approx([0.8, 0.2], abs=0.01)


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ([600, 600, 10], []),
        ([10, 10, 900], ["would need expect_contributors=True"]),
        ([10, 10, 10], ["would need expect_contributors=True", "would not answer"]),
    ],
)
def test_too_few_patients_are_judged_before_the_pool_and_after_it(draw, sizes, expected):
    trial, founded = draw(sizes, 2)
    notes = note_refusals(founded, trial.method)
    assert all(words in note for words, note in zip(expected, notes, strict=True))


def test_sites_are_ranked_by_their_patients():
    ids, groups = np.array([*"aaaabbcccdd"], object), np.array([0, 0, 0, 0, *range(1, 8)])
    lineup = Lineup.by_size(replace(cohort(11), ids=ids, groups=groups), 2)
    assert (lineup.parties, lineup.contributors) == (("c", "b"), ("d", "a"))
    (note,) = (everyone := lineup._replace(serving=9)).notes()
    assert (len(everyone.parties), everyone.contributors) == (4, ())
    assert "each is a party" in note
    assert "serving=2" in next(suggest_serving(Private, 8))
    assert [*suggest_serving(Private, 4)] == []


def test_the_command_reports_the_parties_and_the_contributors(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(fold, "DRAWS", 1)
    monkeypatch.setattr(fold, "_MOST_ROWS", 0)
    train = write(tmp_path / "all.csv", cohort(240), site=np.repeat([*"abc"], [60, 100, 80]))
    test = write(tmp_path / "test.csv", cohort(90, 1), site=np.repeat([*"abc"], 30))
    flags = f"--test={test}", "--party-column=site", "--serving=2", "--private=5000", "--json"
    assert main(["simulate", str(train), *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["serving"], found["serving_parties"], found["contributors"]) == (2, [*"bc"], 1)
    assert [*found["own_rows"]] == [*"abc"]
    assert found["auc"] == pytest.approx(found["exact_auc"], abs=0.06)
    assert any("trust 'b' and 'c' not to collude" in note for note in found["notes"])
    assert any("would refuse this federation: an ε of 5000" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("parties", "options", "cause"),
    [
        (4, {"serving": 2}, "needs each row's site"),
        ("site", {"serving": 1}, "2 or more"),
        ("site", {"serving": 2.5}, "a whole number"),
        ("site", {"serving": 2, "kind": "hidden"}, "hidden kind has no contributors"),
    ],
)
def test_a_trial_that_cannot_have_contributors_is_refused(parties, options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(cohort(20), parties, **options)
