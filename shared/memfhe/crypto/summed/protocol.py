"""Each role's steps on hidden rows are functions from message to message, with no I/O.

    1  user    encrypt_rows     the same request goes to every party
    2  party   weigh_rows       its vote goes to the cloud
    3  cloud   add_votes, then mask_sums or release_sums
    4  user    encrypt_digits   or, where scores are released, decrypt_sums, which is the end
    5  cloud   comparison.decide
    6  user    decrypt_labels

docs/hidden-protocol.md has the argument for each.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from weakref import WeakKeyDictionary

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.crypto.packed import wire
from memfhe.crypto.packed.keys import SecretKey
from memfhe.crypto.packed.parameters import DEGREE, PLAIN_MODULUS
from memfhe.crypto.scales import FEATURE_SCALE
from memfhe.crypto.summed import envelopes
from memfhe.crypto.summed.backend import Holder, hidden_products
from memfhe.crypto.summed.layout import SumLayout
from memfhe.crypto.summed.parameters import BASE, PRIME, STEP, SUM_MODULUS
from memfhe.crypto.summed.randomness import uniform
from memfhe.crypto.votes import Shape
from memfhe.errors import FormatError

_holders: WeakKeyDictionary[SecretKey, Holder] = WeakKeyDictionary()


def encrypt_rows(key: SecretKey, shape: Shape, features: Floats) -> bytes:
    """Make the request (step 1). Its size follows from the shape, and its bytes look random."""
    spread = SumLayout(shape).spread_features(features)
    runs = (np.rint(run * FEATURE_SCALE).astype(np.int64) for run in chain([np.zeros(1)], spread))
    encrypt = _holder(key).encrypt_coefficients
    return envelopes.request(shape).pack(map(encrypt, runs))


def weigh_rows(shape: Shape, request: wire.Bytes, weights: Integers) -> bytes:
    """Make a vote from ciphertext alone (step 2), with weights of shape (classes, width).

    The vote's c₁ looks uniform, as the user could choose only seeds. Its c₀ would give the user all
    the weights, and so the vote goes to the cloud alone.
    """
    ciphertexts = envelopes.request(shape).unpack(request)
    wanted = weights if shape.release == "scores" else weights[1:] - weights[0]
    products = hidden_products(ciphertexts, *SumLayout(shape).spread_weights(wanted))
    return envelopes.vote(shape).pack(products)


def add_votes(votes: Iterable[bytes]) -> bytes:
    """Add up to 128 votes without their headers, or sums of them (step 3)."""
    total = sum(map(wire.widen, votes), np.uint64(0))
    return wire.narrow((total % np.uint64(PRIME)).data)


def mask_sums(shape: Shape, total: bytes) -> tuple[bytes, Integers]:
    """Return the reply, which is uniform, and the masks, of shape (rows, classes) (step 3).

    What the user decrypts, less the cloud's masks, is then each sum modulo 2^32, to within 1.
    """
    layout = SumLayout(shape)
    noise = uniform(PRIME, (layout.vote_parts, DEGREE))
    masks = np.rint(noise[layout.wanted] * (SUM_MODULUS / PRIME)).astype(np.int64)
    return _reply(shape, total, noise), _with_first_class(masks % SUM_MODULUS)


def release_sums(shape: Shape, total: bytes) -> bytes:
    """Reply with each sum under noise as wide as its last place, and all else uniform (step 3)."""
    layout = SumLayout(shape)
    noise = uniform(PRIME, (layout.vote_parts, DEGREE))
    noise[layout.wanted] = uniform(STEP, (shape.rows, layout.sums)) - STEP // 2
    return _reply(shape, total, noise)


def decrypt_sums(key: SecretKey, shape: Shape, reply: bytes) -> Integers:
    """Return the released sums, of shape (rows, classes) (step 4)."""
    sums = _decrypt(_holder(key), shape, reply)
    return (sums + SUM_MODULUS // 2) % SUM_MODULUS - SUM_MODULUS // 2


def encrypt_digits(key: SecretKey, shape: Shape, reply: bytes, offsets: Integers) -> bytes:
    """Encrypt the masked sums' digits, with an offset for each class, or row and class (step 4).

    Nothing here checks or branches on what is decrypted, so a cloud that crafts its reply learns
    nothing of the key.
    """
    holder = _holder(key)
    masked = _with_first_class(_decrypt(holder, shape, reply)) + offsets

    def indicators() -> Iterator[Integers]:
        for tile in SumLayout(shape).tiles:
            for group in tile.digits(masked[tile.rows]):
                yield from ((group == value).astype(np.int64) for value in range(1, BASE))

    return envelopes.digits(shape).pack(map(holder.encrypt_slots, indicators()))


def decrypt_labels(key: SecretKey, shape: Shape, result: bytes) -> Integers:
    """Return the class whose shares add up to 0 (step 6). Each other's give a random number."""
    labels, parts = [], envelopes.result(shape).unpack(result)
    for tile, slots in zip(SumLayout(shape).tiles, map(key.decrypt, parts), strict=True):
        shares = slots[tile.tallies]
        unbeaten = shares.sum(axis=2) % PLAIN_MODULUS == 0
        if np.any(unbeaten.sum(axis=1) != 1) or slots.sum() != shares.sum():
            raise FormatError(
                "the result names no one class: it is under another key, or a member is broken"
            )
        labels.append(unbeaten.argmax(axis=1))
    return np.concatenate(labels)


def _holder(key: SecretKey) -> Holder:
    """Return the key's holder, which is kept, as making one costs as much as encrypting a row."""
    if key not in _holders:
        _holders[key] = Holder(key.coefficients)
    return _holders[key]


def _reply(shape: Shape, total: bytes, noise: Integers) -> bytes:
    pairs = wire.widen(total).view(np.int64).reshape(-1, 2, DEGREE)
    pairs[:, 0] = (pairs[:, 0] + noise) % PRIME
    return envelopes.reply(shape).pack([wire.narrow(pairs.tobytes())])


def _decrypt(holder: Holder, shape: Shape, reply: bytes) -> Integers:
    ciphertexts, (parts, powers) = envelopes.reply(shape).unpack(reply), SumLayout(shape).wanted
    return np.column_stack(
        [holder.decrypt_coefficients(ciphertexts[p], powers[:, n]) for n, p in enumerate(parts)]
    )


def _with_first_class(differences: Integers) -> Integers:
    return np.pad(differences, ((0, 0), (1, 0)))
