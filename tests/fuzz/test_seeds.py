import pytest

from tests.fuzz.parsers import PARSERS


@pytest.mark.parametrize("name", PARSERS)
def test_the_fuzzer_starts_from_inputs_that_are_taken(name, tmp_path):
    parse, seeds = PARSERS[name](tmp_path)
    assert all(map(parse, seeds))
    assert not parse(b"\0\0\0\0\0\x01x")
