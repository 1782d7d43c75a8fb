import pytest

from memfhe.founding.folder import found_federation
from memfhe.settings.choosing import choose_settings
from memfhe.summaries.summary import Summary
from tests.harness import iris


@pytest.fixture
def organiser(tmp_path):
    """Of the party a, the outbound parties b and c, and the users alice and bob. Nothing runs."""
    settings = choose_settings(Summary.of(iris()))
    members = {"parties": ["a", "b", "c"], "outbound": ["b", "c"], "users": ["alice", "bob"]}
    return found_federation(tmp_path / "fed", settings, quorum=2, **members)
