"""The summed circuit as a `Circuit`, and what the cloud needs for its second step."""

from collections.abc import Collection, Sequence
from itertools import islice

from memfhe.crypto.interface import ArgminName, CircuitName, Evaluator, Plan
from memfhe.crypto.packed.keys import EvaluationKey
from memfhe.crypto.summed import envelopes
from memfhe.crypto.summed.layout import SumLayout, most_rows
from memfhe.crypto.summed.plan import Adding, Deciding
from memfhe.crypto.votes import Shape


class SummedCircuit:
    name: CircuitName = "summed"
    keys_of: ArgminName = "packed"
    rows_per_query = staticmethod(most_rows)

    def vote_bytes(self, shape: Shape) -> int:
        return envelopes.vote(shape).size

    def result_bytes(self, shape: Shape) -> int:
        """Of all that the cloud sends the user."""
        last = envelopes.result(shape).size if shape.release == "labels" else 0
        return envelopes.reply(shape).size + last

    def split_vote(self, shape: Shape, vote: bytes) -> list[bytes]:
        """A vote's header says what its party agrees to release, and must be the query's."""
        return [b"".join(envelopes.vote(shape).unpack(vote))]

    def plan(self, shape: Shape, parties: Sequence[str]) -> Plan:
        return Adding(shape)

    def load(self, key: bytes) -> Evaluator:
        from memfhe.crypto.summed.evaluator import SummedEvaluator

        return SummedEvaluator(EvaluationKey.from_bytes(key))

    def split_reply(self, shape: Shape, output: bytes) -> tuple[bytes, bytes]:
        """What the first plan gave: the user's reply, and the masks, which stay at the cloud."""
        size = envelopes.reply(shape).size
        return output[:size], output[size:]

    def digits_bytes(self, shape: Shape) -> int:
        return envelopes.digits(shape).size

    def split_digits(self, shape: Shape, digits: bytes) -> list[bytes]:
        ciphertexts = iter(envelopes.digits(shape).unpack(digits))
        return [b"".join(islice(ciphertexts, tile.ciphertexts)) for tile in SumLayout(shape).tiles]

    def second_plan(self, shape: Shape, user: str, masks: bytes, held: Collection[int]) -> Plan:
        """`held` are the classes that can win."""
        return Deciding(shape, user, masks, held)
