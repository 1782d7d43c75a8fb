"""Whatever is done to a header, a vote, a key or a block, reading it fails only by name."""

import json
from typing import Any

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.tournament.keys import PublicKey
from memfhe.crypto.votes import Shape
from memfhe.errors import FormatError
from memfhe.formats import Document
from memfhe.protocol.messages.blocks import BlockHeader
from memfhe.protocol.messages.bodies import VoteHeader
from memfhe.protocol.transport.sealing import Label

DIGEST, SHAPE, TOURNAMENT = "ab" * 32, Shape(8, 2), circuit_named("tournament")
PUBLIC = PublicKey(DIGEST, DIGEST, bytes(16416))
VOTE = VoteHeader(user="u", key_id=DIGEST, settings=DIGEST, rows=1, request=DIGEST)
BLOCK = BlockHeader(
    key_id=DIGEST, parties=2, rows=2, columns=3, type="<f4", deadline_seconds=9, salt="0" * 32
)
NAMES = {"id": "0" * 32, "federation": "1" * 32, "sender": "u", "party": "p"}
LABEL = Label(**NAMES, revision=1, issued=5, request="GET /")


def read_vote(content):
    parts = TOURNAMENT.split_vote(SHAPE, VoteHeader.unpack(content, "the vote")[1])
    assert sum(map(len, parts)) == TOURNAMENT.vote_bytes(SHAPE)


def read_block(content):
    header, payload = BlockHeader.unpack(content, "the block")
    assert header.read(payload).shape == (header.rows, header.columns)


def read_public_key(content):
    assert len(TOURNAMENT.read_public_key(content).material) == len(PUBLIC.material)


def read_label(content):
    assert Label.read(Label.read(content).to_json()) == Label.read(content)


READERS = {
    read_vote: VOTE.pack(bytes(TOURNAMENT.vote_bytes(SHAPE))),
    read_block: BLOCK.pack(np.ones((2, 3), "<f4").tobytes()),
    read_public_key: PUBLIC.to_bytes(),
    read_label: LABEL.pack(b"sealed"),
}
ODD = [
    b"-1",
    b"0",
    b"1e999",
    b"NaN",
    b"9" * 400,
    b"null",
    b"true",
    b"[]",
    b"{}",
    b'"\\ud800"',
    b"\n",
]
insertions = st.sampled_from([*ODD, b"[" * 3000]) | st.binary(max_size=8)
edits = st.lists(st.tuples(st.integers(0, 300), st.integers(0, 70), insertions), max_size=3)


def damaged(content, changes):
    for start, length, insertion in changes:
        content = content[:start] + insertion + content[start + length :]
    return content


@pytest.mark.parametrize("read", READERS)
def test_whole_ones_are_read_and_short_ones_are_not(read):
    read(READERS[read])
    with pytest.raises(FormatError):
        read(READERS[read][:-8])


@pytest.mark.parametrize("read", READERS)
@given(changes=edits)
def test_damage_is_refused_or_harmless(read, changes):
    try:
        read(damaged(READERS[read], changes))
    except FormatError as error:
        message = str(error)
    else:
        message = "it was harmless"
    assert 0 < len(message) < 400


@given(changes=edits)
def test_no_short_evaluation_key_gets_past_its_checks(changes):
    head = (
        b'{"format": "memfhe-evaluation-key", "version": 1, "settings": "%s"}\n' % DIGEST.encode()
    )
    with pytest.raises(FormatError):
        TOURNAMENT.read_evaluation_key(damaged(head + bytes(20_000), changes))


@pytest.mark.parametrize("name", ["plain", "ü \u2028 \0", "no UTF-8: \udcff"])
def test_an_indented_file_has_the_values_of_the_line_that_is_signed(name):
    class Sample(Document):
        FORMAT, SIGNED = "sample", True
        names: list[Any]
        numbers: list[float]

    numbers = [1e-5, -0.0, 1e22, 0.1 + 0.2, 5e-324, 3.0]
    content = {"format": "memfhe-sample", "version": 1, "names": [name, 2**70], "numbers": numbers}
    sample = Sample.from_json(json.dumps(content).encode(), "it")
    assert Sample.from_json(sample.to_json(indent=1), "it").to_json() == sample.to_json()
    assert sample.to_json(indent=1).startswith(b'{\n "format": "memfhe-sample",\n')


def test_broken_json_is_refused_with_its_place():
    with pytest.raises(FormatError, match="its JSON breaks at line 3, column 2$"):
        VoteHeader.from_json(VOTE.to_json(indent=1).replace(b'",', b'"', 1), "the vote")
    with pytest.raises(FormatError, match="format$"):
        VoteHeader.from_json(b"a,b\n1,2\n", "the vote")
