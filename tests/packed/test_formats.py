"""Bad keys, votes and results are refused, and no secret enters a file."""

import subprocess
import sys
import tempfile
import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memfhe.crypto.interface import UnusableInput
from memfhe.crypto.packed import backend, frames, steps, wire
from memfhe.crypto.packed.envelope import Envelope
from memfhe.crypto.packed.parameters import DEGREE, PRIMES
from memfhe.crypto.votes import Shape
from memfhe.errors import FormatError, InputError, SetupError

SHAPE = Shape(8, 10, 3, 2)
TOO_LARGE = b"\xff" * wire.WORD_BYTES


@pytest.fixture(scope="module")
def vote(roles):
    return roles.public.encrypt_vote(SHAPE, np.array([5, 6, 7]), np.array([1, 2, 3]))


@pytest.fixture(scope="module")
def result(roles, vote):
    return roles.result(SHAPE, {"only": vote})


@pytest.fixture(scope="module")
def stranger():
    """Make another user's secret coefficients and public key."""
    coefficients, public, _ = backend.generate_keys()
    return coefficients, public


def test_keys_come_back_from_their_bytes(roles, result):
    circuit = roles.circuit
    secret = circuit.read_secret_key(roles.secret.to_bytes())
    evaluation = circuit.read_evaluation_key(roles.evaluation.to_bytes())
    public = circuit.read_public_key(roles.public.to_bytes())
    assert secret.public.id == evaluation.public.id == public.id == roles.public.id
    assert secret.decrypt_labels(SHAPE, result).tolist() == [1, 2, 3]
    assert all(len(repr(key)) < 300 for key in (secret, evaluation, public))


def test_the_secret_key_is_uniform_on_three_values(roles):
    values, counts = np.unique(roles.secret.coefficients, return_counts=True)
    assert values.tolist() == [-1, 0, 1]
    assert counts.min() > 5000


def test_the_id_covers_both_keys_and_the_settings(roles, stranger):
    content = bytearray(roles.evaluation.to_bytes())
    content[-1] ^= 1  # in a seed
    others = [
        roles.circuit.read_evaluation_key(bytes(content)).public,
        replace(roles.public, settings="1" * 64),
        replace(roles.public, material=stranger[1]),
    ]
    assert len({key.id for key in [roles.public, *others]}) == 4


def test_a_secret_key_must_belong_to_its_public_key(roles, stranger):
    for coefficients in (stranger[0], np.zeros(DEGREE), 2 * roles.secret.coefficients):
        with pytest.raises(FormatError, match="does not belong"):
            roles.circuit.read_secret_key(
                replace(roles.secret, coefficients=coefficients).to_bytes()
            )


def test_seal_never_saves_or_loads_a_secret_key(roles, monkeypatch, tmp_path):
    """This holds even with no files in memory, where the other objects pass through a folder."""
    for name in ("save", "load"):
        monkeypatch.delattr(backend.seal.SecretKey, name)
        monkeypatch.delattr(backend.seal.Plaintext, name)
    monkeypatch.delattr("os.memfd_create", raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    made, _ = roles.circuit.generate_keys(SHAPE, "0" * 64)
    secret = roles.circuit.read_secret_key(made.to_bytes())
    vote = secret.public.encrypt_vote(SHAPE, np.zeros(3, int), np.array([9, 0, 4]))
    labels = backend.Ciphertext.from_bytes(roles.circuit.split_vote(SHAPE, vote)[-1], 2, "the vote")
    slots = secret.decrypt(labels.lowered(1).to_bytes())
    assert slots[:4].tolist() == [10, 1, 5, 0]
    assert not list(tmp_path.iterdir())


def test_the_cloud_s_own_process_never_loads_seal(roles, vote, tmp_path):
    (tmp_path / "key").write_bytes(roles.evaluation.to_bytes())
    (tmp_path / "vote").write_bytes(vote)
    script = f"""
import sys
from pathlib import Path
from memfhe.crypto.packed.circuit import PackedCircuit, Shape

circuit, shape = PackedCircuit(), {SHAPE}
key = circuit.read_evaluation_key(Path("key").read_bytes())
circuit.read_public_key(key.public.to_bytes())
circuit.split_vote(shape, Path("vote").read_bytes())
plan = circuit.plan(shape, "ab")
plan.update("ab", closed=True)
assert circuit.installed and circuit.core_seconds(shape) and plan.next_job()
assert not [name for name in sys.modules if "seal" in name or "concrete" in name]
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


DAMAGE = {
    "short": (lambda content: content[:-1], "bytes, not"),
    "long": (lambda content: content + b"\0", "bytes, not"),
    "empty": (lambda content: b"", "not in the memfhe-packed"),
    "newer": (lambda content: content.replace(b'"version": 1', b'"version": 2', 1), "upgrade"),
    "range": (lambda content: content[:-700] + TOO_LARGE * 100, "out of range"),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("kind", ["public", "evaluation", "secret", "vote", "result"])
def test_damage_is_refused_before_seal_sees_it(roles, vote, result, monkeypatch, kind, damage):
    original, read = {
        "public": (roles.public.to_bytes, roles.circuit.read_public_key),
        "evaluation": (roles.evaluation.to_bytes, roles.circuit.load),
        "secret": (roles.secret.to_bytes, roles.circuit.read_secret_key),
        "vote": (lambda: vote, lambda content: roles.circuit.split_vote(SHAPE, content)),
        "result": (lambda: result, lambda content: roles.secret.decrypt_labels(SHAPE, content)),
    }[kind]
    spoil, message = DAMAGE[damage]
    monkeypatch.delattr(backend.Ring, "load")
    with pytest.raises(FormatError, match=message):
        read(spoil(original()))


def test_a_vote_for_another_shape_of_the_same_size_is_refused(roles, vote):
    other = replace(SHAPE, rows=4)
    assert roles.circuit.vote_bytes(other) == len(vote)
    with pytest.raises(FormatError, match="made for .*rows=3.*, not .*rows=4"):
        roles.circuit.split_vote(other, vote)


def test_a_shorter_header_makes_no_room_for_trailing_bytes(roles, vote):
    with pytest.raises(FormatError, match="is not as memfhe writes it"):
        roles.circuit.split_vote(SHAPE, vote.replace(b": ", b":", 1) + b"!")


def test_what_has_no_mask_is_refused(roles, vote):
    with pytest.raises(FormatError, match="the vote is not encrypted"):
        roles.circuit.split_vote(SHAPE, vote[: -wire.ciphertext_bytes(1)].ljust(len(vote), b"\0"))
    with pytest.raises(FormatError, match="the public key is not encrypted"):
        replace(roles.public, material=bytes(wire.PUBLIC_KEY_BYTES))


@pytest.mark.parametrize(
    ("scores", "labels"), [([0, 0, 256], [0] * 3), ([0] * 3, [0, 0, 10]), ([0], [0])]
)
def test_a_party_cannot_encrypt_what_does_not_fit(roles, scores, labels):
    with pytest.raises(InputError):
        roles.public.encrypt_vote(SHAPE, np.array(scores), np.array(labels))


@pytest.mark.parametrize(
    "spoil", [lambda part: part[:-7], lambda part: TOO_LARGE + part[7:], lambda p: bytes(len(p))]
)
def test_a_job_names_the_vote_at_fault(roles, vote, spoil):
    bits, labels = roles.circuit.split_vote(SHAPE, vote)
    for step, inputs, position in (
        (steps.Compare(((0, 1),)), [bits, spoil(bits)], 1),
        (steps.CompareHalf(range(1)), [spoil(bits), bits], 0),
        (steps.Tally(()), [labels, spoil(labels)], 1),
        (steps.Finish(), [spoil(labels)], 0),
    ):
        with pytest.raises(UnusableInput, match="the vote") as caught:
            roles.run(SHAPE, step, *inputs)
        assert caught.value.args[0] == position


def test_the_user_refuses_a_result_with_a_vote_under_another_key(roles, vote, stranger):
    public = replace(roles.public, material=stranger[1])
    foreign = public.encrypt_vote(SHAPE, np.full(3, 255), np.zeros(3, int))
    with pytest.raises(FormatError, match="under another key"):
        roles.secret.decrypt_labels(SHAPE, roles.result(SHAPE, {"a": vote, "b": foreign}))


@pytest.mark.parametrize(
    ("slot", "value", "message"),
    [(3, 1, "more than"), (DEGREE - 1, 1, "more than"), (0, 0, "no class"), (2, 11, "no class")],
)
def test_the_user_refuses_a_result_with_anything_but_labels(roles, slot, value, message):
    slots = np.zeros(DEGREE, int)
    slots[:3], slots[slot] = 10, value
    ciphertext = backend.Encryptor(roles.public.material).encrypt(slots, 1)
    result = Envelope.of_result(SHAPE).pack([ciphertext.to_bytes()])
    with pytest.raises(FormatError, match=message):
        roles.secret.decrypt_labels(SHAPE, result)


EDITS = st.lists(
    st.tuples(st.integers(0, 120) | st.integers(0, 200_000), st.integers(0, 8), st.binary()),
    min_size=1,
    max_size=3,
)


def edited(content, edits):
    for start, length, new in edits:
        content = content[:start] + new + content[start + (length or len(new)) :]
    return content


@given(edits=EDITS)
def test_an_edited_result_is_refused_or_still_right(roles, result, edits):
    try:
        labels = roles.secret.decrypt_labels(SHAPE, edited(result, edits))
    except FormatError:
        return
    assert labels.tolist() == [1, 2, 3]


@given(edits=EDITS)
def test_seal_takes_whatever_vote_the_cloud_has_taken(roles, vote, edits):
    try:
        parts = roles.circuit.split_vote(SHAPE, edited(vote, edits))
    except FormatError:
        return
    for part, primes in zip(parts, Envelope.of_vote(SHAPE).primes, strict=True):
        assert backend.Ciphertext.from_bytes(part, primes, "the vote").to_bytes() == part


@given(st.lists(st.integers(0, max(PRIMES)), min_size=1))
def test_words_are_seven_bytes_little_endian(words):
    narrow = b"".join(word.to_bytes(7, "little") for word in words)
    assert wire.narrow(np.array(words, "<u8").tobytes()) == narrow
    assert wire.widen(narrow).tolist() == words


def test_a_seal_that_saves_in_another_format_is_noticed(roles, tmp_path):
    backend.Encryptor(roles.public.material).zero(1).native.save(str(tmp_path / "saved"))
    other = replace(backend._FRAMES, version=(9, 9))
    for frame in (other.ciphertext(1), backend._FRAMES.ciphertext(2)):
        with pytest.raises(SetupError, match="format that memfhe does not know"):
            frames.strip(frame, (tmp_path / "saved").read_bytes())


def test_the_noise_of_a_result_is_never_measured(roles, result, monkeypatch):
    monkeypatch.delattr(backend.seal.Decryptor, "invariant_noise_budget")
    secret = roles.circuit.read_secret_key(roles.secret.to_bytes())
    assert secret.decrypt_labels(SHAPE, result).tolist() == [1, 2, 3]


def test_seal_keeps_the_interpreters_lock_so_that_no_two_calls_overlap(roles):
    """The other thread is ready throughout, and would get its turn in any call that let go."""
    ciphertext = backend.Encryptor(roles.public.material).zero(2)
    keys, plain = backend.SwitchingKeys(roles.evaluation.material), np.ones(DEGREE, int)
    go, ran, usual = threading.Event(), [], sys.getswitchinterval()
    (other := threading.Thread(target=lambda: ran.append(go.wait()))).start()
    encoded, encryptor = backend.encode(plain), backend.Encryptor(roles.public.material)
    decryptor = roles.secret._decryptor._native
    sys.setswitchinterval(60)
    try:
        go.set()
        keys.rotate(keys.multiply(ciphertext, encryptor.zero(2)), 1).lowered(1)
        backend._apply(backend._EVALUATOR.multiply_plain, ciphertext.native, encoded)
        decryptor.decrypt(ciphertext.native, backend.seal.Plaintext())
        assert ran == []
    finally:
        sys.setswitchinterval(usual)
        other.join()
    assert ran == [True]
