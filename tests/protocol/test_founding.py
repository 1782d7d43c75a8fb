"""Founding from Python."""

import pytest

from memfhe.errors import InputError
from memfhe.founding import create_federation
from memfhe.protocol.members.kit import Kit
from memfhe_party import Party
from tests.harness import iris
from tests.stored.files import FIXTURES


@pytest.mark.filterwarnings("ignore::UserWarning")  # the reader's notes
@pytest.mark.parametrize("file", ["iris.csv", "iris-summary.json"])
def test_it_founds_what_init_does(tmp_path, memfhe, file):
    kits = create_federation(
        tmp_path / "python", FIXTURES / "0.1.0" / file, ["a", "b"], outbound=["b"], kind="shown"
    )
    command = ("--like", FIXTURES / "0.1.0" / file, "--parties", "a,b", "--outbound", "b", "--json")
    assert memfhe("init", tmp_path / "shell", *command, "--kind=shown")["parties"]["b"] is None
    ours, theirs = (Kit(path).federation for path in (kits["b"], tmp_path / "shell/b"))
    assert (ours.settings, ours.quorum) == (theirs.settings, theirs.quorum)
    assert [(name, Kit(path).member.outbound) for name, path in kits.items()] == [
        (member.name, member.outbound) for member in theirs.members
    ]


def test_its_kits_are_ready_to_train(tmp_path):
    data = iris()
    party = Party(create_federation(str(tmp_path), [data], ["a"], kind="shown")["a"])
    party.train(data.rows, data.labels)
    assert party.predict(data.rows[::50]) == ["setosa", "versicolor", "virginica"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parties": "ab"}, "lists of names"),
        ({"parties": ["a b"]}, "name"),
        ({"like": []}, "needs a sample"),
        ({"like": iris().rows}, "not a ndarray"),
        ({"quorum": 3}, "quorum of 3"),
        ({"outbound": ["c"]}, "no party here is called 'c'"),
        ({"outbound": ["a"], "addresses": {"a": "https://127.0.0.1:1"}}, "has no address"),
        ({"mapping": "other"}, "mapping"),
    ],
)
def test_bad_arguments_leave_no_folder(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        create_federation(
            tmp_path / "new", **{"like": iris(), "parties": ["a", "b"], "kind": "shown"} | changes
        )
    assert not (tmp_path / "new").exists()
