"""What a go-between can and cannot do with a sealed request."""

import time
from contextlib import nullcontext

import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from memfhe.crypto.packed.wire import PUBLIC_KEY_BYTES
from memfhe.errors import AuthenticationError, InputError, MemfheError
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.transport import sealing
from memfhe.protocol.transport.sealing import Label, Unsealed, seal
from memfhe.protocol.transport.ways import Call

CALL = Call(f"POST /v1/queries/{'5e' * 16}/block", b"the sample and the key")


@pytest.fixture
def kits(organiser):
    return {kit.name: kit for kit in organiser.local_kits()}


def sender_of(kit, request):
    return Unsealed.of(kit, request).verify(kit.federation, kit.name)


def test_the_party_alone_opens_a_request_and_the_sender_its_reply(kits):
    request, key = seal(kits["alice"], kits["b"].member, CALL)
    opened = Unsealed.of(kits["b"], request)
    assert (opened.body, opened.label.request) == (CALL.body, CALL.request)
    assert sender_of(kits["b"], request) == "alice"
    with pytest.raises(AuthenticationError, match="not sealed to this party"):
        Unsealed.of(kits["c"], request)

    reply = opened.reply.seal(403, b"no")
    assert key.open(reply, "b") == (403, b"no")
    other = seal(kits["alice"], kits["b"].member, CALL)[1]
    for holder, given in ((other, reply), (key, reply[:-1]), (key, b"")):
        with pytest.raises(MemfheError, match="changed on the way"):
            holder.open(given, "b")


def test_no_byte_of_a_request_can_be_changed(kits):
    request, _ = seal(kits["alice"], kits["b"].member, CALL)
    for place in range(len(request)):
        changed = bytearray(request)
        changed[place] ^= 1
        with pytest.raises((AuthenticationError, InputError)):
            sender_of(kits["b"], bytes(changed))


@pytest.mark.parametrize(
    ("recipient", "label", "body"),
    [
        ("c", {"party": "c"}, CALL.body),
        ("b", {"request": f"POST /v1/queries/{'00' * 16}/block"}, CALL.body),
        ("b", {"id": "0" * 32}, CALL.body),
        ("b", {"sender": "bob"}, CALL.body),
        ("b", {}, b"another key"),
    ],
)
def test_a_signature_serves_for_nothing_but_its_own_request(kits, recipient, label, body):
    """Even for someone who has opened it, and seals it again."""
    opened = Unsealed.of(kits["b"], seal(kits["alice"], kits["b"].member, CALL)[0])

    def resealed(kit, label, body):
        key = kit.sealing_key.public_key()
        info = sealing._SEALED + sealing._context(key, label)
        return label.pack(
            sealing._SUITE.encrypt(opened.signature + opened.reply.key + body, key, info)
        )

    assert sender_of(kits["b"], resealed(kits["b"], opened.label, opened.body)) == "alice"
    forged = resealed(kits[recipient], opened.label.model_copy(update=label), body)
    with pytest.raises(AuthenticationError, match="not signed"):
        sender_of(kits[recipient], forged)


@pytest.mark.parametrize(("age", "fresh"), [(-70, False), (-50, True), (110, True), (130, False)])
def test_a_request_is_good_for_as_long_as_a_token(kits, monkeypatch, age, fresh):
    request, _ = seal(kits["alice"], kits["b"].member, CALL)
    monkeypatch.setattr(time, "time", lambda: Label.read(request).issued + age)
    if fresh:
        assert sender_of(kits["b"], request) == "alice"
    else:
        with pytest.raises(AuthenticationError, match="out of date"):
            sender_of(kits["b"], request)


def test_a_kit_joins_no_file_that_gives_it_another_sealing_key(organiser):
    kit = Kit(organiser.folder / "b")
    other = X25519PrivateKey.generate().public_key().public_bytes_raw().hex()
    organiser.remove("b")
    shelved = kit.path.rename(kit.path.parent.with_name("b"))
    organiser.add(Kit(shelved).request.model_copy(update={"sealing_key": other}))
    with pytest.raises(InputError, match="does not list"):
        Kit(shelved).join(organiser.federation)


@pytest.mark.parametrize(("age", "fresh"), [(2 * 115 + 100, True), (2 * 115 + 130, False)])
def test_a_public_key_has_the_time_to_cross_the_slowest_links(kits, monkeypatch, age, fresh):
    call = Call("PUT /v1/keys/0", bytes(PUBLIC_KEY_BYTES))  # 115 s at 16 KB a second
    request, _ = seal(kits["alice"], kits["b"].member, call)
    monkeypatch.setattr(time, "time", lambda: Label.read(request).issued + age)
    with nullcontext() if fresh else pytest.raises(AuthenticationError, match="out of date"):
        assert sender_of(kits["b"], request) == "alice"
