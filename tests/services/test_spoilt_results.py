"""A result that does not decrypt ends the batch, whatever else goes wrong beside it."""

import base64

import pytest

from memfhe.errors import MemfheError
from memfhe_user.pace import Pace
from tests.links import Altered


def spoil(fields):
    """Change high bits of the last word, which leaves either circuit's result well formed."""
    content = bytearray(base64.b64decode(fields["result"]))
    content[-2] ^= 0x01
    content[-1] ^= 0x40 if content[0] != ord("{") else 0
    fields["result"] = base64.b64encode(content).decode()


def failing_client(stage, *changes):
    """A client whose results are changed in turn, and the list of the queries that it opens."""
    opened, left = [], list(changes)

    def change(request, fields):
        if request.method == "PUT" and "/queries/" in request.url.path and "id" in fields:
            opened.append(fields["id"])
        if fields.get("state") == "done" and left:
            left.pop(0)(fields)

    return stage.client(transport=Altered(stage, change)), opened


def test_beside_a_query_that_failed_first(stage, monkeypatch):
    monkeypatch.setattr(Pace, "rows", lambda *_: 1)
    monkeypatch.setattr(Pace, "in_flight", 2)
    client, opened = failing_client(stage, lambda fields: fields.update(state="failed"), spoil)
    with client, pytest.raises(MemfheError, match="unusable.*keygen --replace"):
        client.predict(stage.rows[:2], parties=["a", "b"])
    assert len(opened) == 2


def test_for_rows_that_have_an_incomplete_answer_already(stage):
    client, opened = failing_client(stage, lambda fields: fields.update(counted=["a", "b"]), spoil)
    with client, pytest.raises(MemfheError, match="unusable") as error:
        client.predict(stage.rows[:1])
    assert (len(opened), error.value.partial.incomplete_rows) == (2, [0])
