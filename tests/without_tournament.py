"""A pytest plugin. Where Concrete cannot run, it skips the tests that need it, and says so."""

import pytest

from memfhe.crypto.tournament.host import obstacle
from memfhe.errors import SetupError

OBSTACLE = obstacle()
_REASON = f"the tournament is left out: {OBSTACLE}"


def need_tournament():
    """What the `tournament` marker does, for a fixture or a helper to call."""
    if OBSTACLE:
        pytest.skip(_REASON, allow_module_level=True)


class _Module(pytest.Module):
    def collect(self):
        try:
            return super().collect()
        except SetupError as error:  # the module imports Concrete before any marker is seen
            if OBSTACLE and OBSTACLE in str(error):
                need_tournament()
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return _Module.from_parent(parent, path=module_path)


def pytest_collection_modifyitems(items):
    for item in items:
        if OBSTACLE and item.get_closest_marker("tournament"):
            item.add_marker(pytest.mark.skip(reason=_REASON))


def pytest_terminal_summary(terminalreporter):
    if OBSTACLE:
        terminalreporter.write_line(f"memfhe: {_REASON}", yellow=True)
