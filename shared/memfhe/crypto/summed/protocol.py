"""Each role's steps on hidden rows are functions from message to message, with no I/O.

    1  user    encrypt_rows             the same request goes to every party
    2  party   weigh_rows               its vote goes to the cloud
    3  cloud   adding.add_votes         and then release_sums, or for labels mask_sums
    4  user    decrypt_sums             which is the end, or for labels digits.encrypt_digits
    5  cloud   comparison.decide
    6  user    digits.decrypt_labels

docs/hidden-protocol.md has the argument for each.
"""

from itertools import chain

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.crypto.packed import wire
from memfhe.crypto.scales import FEATURE_SCALE
from memfhe.crypto.summed import envelopes
from memfhe.crypto.summed.backend import QueryKey, hidden_products
from memfhe.crypto.summed.layout import SumLayout
from memfhe.crypto.summed.parameters import SUM_MODULUS
from memfhe.crypto.votes import Shape


def encrypt_rows(shape: Shape, features: Floats) -> tuple[QueryKey, bytes]:
    """Make a fresh key and the request under it (step 1).

    The request's size follows from the shape, and its bytes look random.
    """
    key, spread = QueryKey(), SumLayout(shape).spread_features(features)
    runs = (np.rint(run * FEATURE_SCALE).astype(np.int64) for run in chain([np.zeros(1)], spread))
    return key, envelopes.request(shape).pack(map(key.encrypt, runs))


def weigh_rows(shape: Shape, request: wire.Bytes, weights: Integers) -> bytes:
    """Make a vote from ciphertext alone (step 2), with weights of shape (classes, width).

    The vote's c₁ looks uniform, as the user could choose only seeds. Its c₀ would give the user all
    the weights, and so the vote goes to the cloud alone.
    """
    ciphertexts = envelopes.request(shape).unpack(request)
    wanted = weights if shape.release == "scores" else weights[1:] - weights[0]
    products = hidden_products(ciphertexts, *SumLayout(shape).spread_weights(wanted))
    return envelopes.vote(shape).pack(products)


def decrypt_sums(key: QueryKey, shape: Shape, reply: bytes) -> Integers:
    """Return the reply's sums, of shape (rows, sums) (step 4). For labels they are masked."""
    parts, powers = SumLayout(shape).wanted
    ciphertexts = enumerate(envelopes.reply(shape).unpack(reply))
    sums = np.hstack([key.decrypt(content, powers[:, parts == n]) for n, content in ciphertexts])
    return (sums + SUM_MODULUS // 2) % SUM_MODULUS - SUM_MODULUS // 2
