import hashlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from memfhe.crypto.tournament import lwe
from memfhe.crypto.tournament.keys import EvaluationKey, PublicKey
from memfhe.crypto.tournament.parameters import DIMENSION, VARIANCE
from memfhe.errors import FormatError

SIGMA = VARIANCE**0.5 * 2**64


@pytest.fixture(scope="module")
def scheme():
    secret = np.random.default_rng(0).integers(0, 2, DIMENSION).astype(np.uint64)
    seed, body = lwe.make_public_key(secret)
    key_error = (body - lwe.expand_seed(seed) @ secret).view(np.int64)
    return secret, lwe.ExpandedKey(seed, body), key_error


def test_the_core_equals_the_formula_in_exact_integers():
    random = np.random.default_rng(1)
    seed, body = bytes(range(32)), random.integers(0, 2**64, DIMENSION, np.uint64)
    choices = np.stack([random.integers(0, 2, DIMENSION), np.ones(DIMENSION)]).astype(np.uint8)
    errors = random.integers(-9, 9, (2, DIMENSION + 1))
    found = lwe.ExpandedKey(seed, body).encrypt_with(
        np.array([5, 0]), choices, errors.view(np.uint64)
    )

    stream = hashlib.shake_256(b"memfhe public key 1" + seed).digest(8 * DIMENSION**2)
    matrix = np.frombuffer(stream, "<u8").reshape(DIMENSION, DIMENSION)
    for words, r, e, message in zip(found, choices, errors, (5, 0), strict=True):
        for column in (0, 1, 1000, DIMENSION - 1):
            assert (
                int(words[column])
                == (sum(matrix[r == 1, column].tolist()) + int(e[column])) % 2**64
            )
        assert int(words[-1]) == (sum(body[r == 1].tolist()) + int(e[-1]) + message * 2**59) % 2**64


def test_errors_are_gaussian_with_the_circuits_variance():
    errors = lwe.gaussian((200_000,)).view(np.int64)
    assert errors.std() == pytest.approx(SIGMA, rel=0.012)
    assert stats.kstest(errors / SIGMA, "norm").pvalue > 1e-9


def test_the_key_hides_the_secret_under_that_noise(scheme):
    assert scheme[2].std() == pytest.approx(SIGMA, rel=0.1)


def test_a_ciphertext_has_the_intended_noise(scheme):
    secret, encryptor, key_error = scheme
    words = encryptor.encrypt(np.zeros(6000, int))
    noise = lwe.phase(secret, words).view(np.int64)
    # rᵀe + e₂ − e₁·s. Without e₁ the variance would be a third of this, and without r two thirds.
    intended = (key_error**2.0).sum() / 4 + SIGMA**2 * (1 + int(secret.sum()))
    assert noise.var() == pytest.approx(intended, rel=0.12)
    assert np.abs(noise).max() < 2.0 ** (64 - 41)

    on_the_wire = lwe.phase(secret, lwe.widen(lwe.shorten(words))).view(np.int64)
    assert on_the_wire.var() == pytest.approx(2.0**64 / 12 * (1 + int(secret.sum())), rel=0.12)


def test_the_same_vote_never_encrypts_alike(keys):
    secret, _ = keys
    first, second = (secret.public.encrypt(np.full(50, 3)) for _ in range(2))
    assert len(np.unique(np.vstack([first, second])[:, :4], axis=0)) == 100
    assert_array_equal(secret.decrypt(first), 3)


def test_another_key_does_not_decrypt(keys, scheme):
    digits = lwe.decrypt(scheme[0], lwe.widen(keys[0].public.encrypt(np.full(3200, 3))))
    assert stats.chisquare(np.bincount(digits, minlength=32)).pvalue > 1e-9


def test_keys_come_back_from_bytes_with_the_same_id(keys):
    secret, evaluation = keys
    assert PublicKey.from_bytes(secret.public.to_bytes()) == secret.public
    assert EvaluationKey.from_bytes(evaluation.to_bytes()).public.id == secret.public.id


def test_damaged_keys_are_refused(keys):
    secret, evaluation = keys
    with pytest.raises(FormatError, match="bytes"):
        PublicKey.from_bytes(secret.public.to_bytes()[:-1])
    with pytest.raises(FormatError, match="memfhe-public-key format"):
        PublicKey.from_bytes(evaluation.to_bytes())
    for material in (evaluation.material[:-8], b"\1" + evaluation.material[1:]):
        with pytest.raises(FormatError, match="another circuit"):
            EvaluationKey(secret.public, material)


def test_reprs_hold_no_key_material(keys):
    assert all("array" not in repr(key) and len(repr(key)) < 300 for key in keys)
