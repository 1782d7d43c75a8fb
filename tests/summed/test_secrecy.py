"""These tests ask what each role of the summed circuit can read in the messages that it gets."""

import numpy as np
import pytest
from scipy import stats

from memfhe.crypto.packed import wire
from memfhe.crypto.packed.backend import Encryptor
from memfhe.crypto.packed.parameters import PLAIN_MODULUS
from memfhe.crypto.summed import adding, comparison, envelopes, protocol
from memfhe.crypto.summed.backend import _SUMS, QueryKey
from memfhe.crypto.summed.layout import SumLayout
from memfhe.crypto.summed.parameters import PRIME, STEP, SUM_DEGREE
from memfhe.crypto.summed.plan import Decide
from memfhe.crypto.summed.randomness import uniform
from memfhe.crypto.votes import Shape
from memfhe.errors import FormatError
from tests.summed.conftest import SUMMED, random_case

SHAPE = Shape(16, 2, 1, 1)


def looks_uniform(numbers, modulus=PRIME):
    """Check the top, middle and lowest bits. Truly uniform numbers fail once in 10^8 runs."""
    numbers = np.ravel(numbers).astype(np.int64)
    views = (numbers // -(-modulus // 32), numbers >> modulus.bit_length() // 3, numbers)
    return all(stats.chisquare(np.bincount(v % 32, minlength=32)).pvalue > 3e-9 for v in views)


def polynomials(envelope, content):
    return wire.widen(envelope.unpack(content)[0]).astype(np.int64).reshape(2, SUM_DEGREE)


def crafted(shape, body):
    """Make a request under the secret key 0, so that there is only c₀ to decrypt. Its public key
    has no noise, and `body` is the message and the noise of its one ciphertext."""
    parts = (np.zeros(SUM_DEGREE), np.pad(body, (0, SUM_DEGREE - len(body))))
    return envelopes.request(shape).pack(
        wire.narrow(part.astype("<u8").tobytes()) + bytes(64) for part in parts
    )


@pytest.mark.parametrize("body", [[STEP], [1 << 10], [1 << 44]], ids=["message", "low", "high"])
def test_the_reply_is_uniform_though_a_crafted_request_puts_the_weights_in_a_vote(roles, body):
    weights, request = random_case(SHAPE)[1], crafted(SHAPE, body)
    vote = polynomials(envelopes.vote(SHAPE), protocol.weigh_rows(SHAPE, request, weights[0]))
    read = np.rint(((vote[0, :1024] + PRIME // 2) % PRIME - PRIME // 2) / body[0])[::-1]
    assert np.array_equal(read, weights[0, 1] - weights[0, 0])
    assert not looks_uniform(vote[0])

    reply = polynomials(envelopes.reply(SHAPE), roles.first_step(SHAPE, request, weights)[0])
    assert looks_uniform(reply[0])
    assert looks_uniform(reply[0, :1024])
    assert looks_uniform((reply[0] - vote[0]) % PRIME)
    # Unless c₁ were made anew, it would be the weights times a polynomial that the user knows.
    assert looks_uniform(reply[1])
    assert looks_uniform((reply[1] - vote[1]) % PRIME)


def test_scores_release_only_the_sums_that_were_paid_for(roles):
    shape = Shape(16, 2, 4, 1, "scores")
    total = (
        wire.narrow(np.stack([np.zeros(SUM_DEGREE), np.ones(SUM_DEGREE)]).astype("<u8").tobytes())
        * 2
    )
    replies = [adding.release_sums(shape, total) for _ in range(160)]
    noise = np.array([polynomials(envelopes.reply(shape), reply)[0] for reply in replies])
    wanted = SumLayout(shape).wanted[1][:, 0]
    assert looks_uniform(np.delete(noise[0], wanted))
    assert np.sum(np.minimum(noise, PRIME - noise).max(axis=0) <= STEP) == shape.rows
    assert looks_uniform((noise[:, wanted] + STEP // 2) % PRIME, STEP)


def test_the_small_ring_is_far_within_the_guidelines_106_bits():
    level = _SUMS.context.key_context_data()
    assert (level.parms().poly_modulus_degree(), level.total_coeff_modulus_bit_count()) == (
        4096,
        56,
    )


def test_no_querys_key_opens_anothers_sums(roles):
    features, weights = random_case(shape := Shape(16, 2, 2000, 1, "scores", width=3))
    (own, request), (other, _) = (protocol.encrypt_rows(shape, features) for _ in range(2))
    reply, _ = roles.first_step(shape, request, weights)
    assert not looks_uniform(protocol.decrypt_sums(own, shape, reply) % 2**32, 2**32 - 1)
    assert looks_uniform(protocol.decrypt_sums(other, shape, reply) % 2**32, 2**32 - 1)


def test_a_request_looks_uniform_and_is_never_the_same():
    requests = [protocol.encrypt_rows(SHAPE, np.zeros((1, 1024)))[1] for _ in range(2)]
    parts = [part for request in requests for part in envelopes.request(SHAPE).unpack(request)]
    assert all(looks_uniform(wire.widen(part[:-64])) for part in parts)
    assert len({part[-64:] for part in parts}) == 4


def test_the_user_answers_alike_whatever_the_reply_decrypts_to(roles):
    answers, key = [], QueryKey()
    for first in (
        np.zeros(SUM_DEGREE),
        np.full(SUM_DEGREE, PRIME // 2),
        uniform(PRIME, SUM_DEGREE),
    ):
        pair = np.stack([first, np.eye(1, SUM_DEGREE)[0] * (PRIME // 3)]).astype(
            "<u8"
        )  # reads the key
        reply = envelopes.reply(SHAPE).pack([wire.narrow(pair.tobytes())])
        answers.append(roles.digits(key, SHAPE, reply))
    assert {len(answer) for answer in answers} == {SUMMED.second_step(SHAPE).answer_bytes}
    assert all(looks_uniform(wire.widen(a[-wire.seeded_bytes(4) :][:114688])) for a in answers)


@pytest.mark.parametrize("rows", [146, 2], ids=["the most comparisons", "in lanes"])
def test_a_result_holds_the_winner_alone_under_a_flood_of_40_bits(roles, rows):
    shape = Shape(16, 8, rows, 1)
    (tile,), weights = SumLayout(shape).tiles, np.arange(8)[None, :, None].repeat(1024, 2)
    key, request = protocol.encrypt_rows(shape, np.full((shape.rows, 1024), 1 / 32))
    reply, masks = roles.first_step(shape, request, weights)
    digits = roles.digits(key, shape, reply)
    (part,), step = (
        SUMMED.second_step(shape).split_answer(digits),
        Decide(tile, frozenset(range(8))),
    )
    before = roles.evaluator.unflooded(step, part, masks)
    after = comparison.flooded(Encryptor(roles.secret.public.material), before)

    budget = roles.secret._decryptor._native.invariant_noise_budget
    assert budget(after.native) <= 1
    assert budget(before.native) >= 41
    slots = roles.secret.decrypt(after.to_bytes())
    totals = slots[tile.tallies].sum(axis=2) % PLAIN_MODULUS
    assert np.array_equal(totals == 0, np.tile(np.arange(8) == 7, (shape.rows, 1)))
    assert not np.delete(slots, tile.tallies.ravel()).any()
    # Every row ranks the classes alike, yet neither shares nor totals show who beat whom.
    assert looks_uniform(slots[tile.tallies[..., 1:]], PLAIN_MODULUS - 1)
    ratios = [second * pow(int(last), -1, PLAIN_MODULUS) for last, second in totals[:, [0, 6]]]
    assert len(set(np.mod(ratios, PLAIN_MODULUS))) > 0.9 * rows


def test_a_message_for_another_query_is_refused(roles):
    features, weights = random_case(SHAPE)
    _, request = protocol.encrypt_rows(SHAPE, features)
    vote = protocol.weigh_rows(SHAPE, request, weights[0])
    for other in (Shape(16, 2, 2, 1), Shape(16, 3, 1, 1), Shape(16, 2, 1, 1, "scores")):
        with pytest.raises(FormatError, match="the vote was made for"):
            SUMMED.split_vote(other, vote)
    for damaged in (request[:-1], request[:-80] + b"\xff" * 16 + request[-64:]):
        with pytest.raises(FormatError, match="the request"):
            protocol.weigh_rows(SHAPE, damaged, weights[0])
