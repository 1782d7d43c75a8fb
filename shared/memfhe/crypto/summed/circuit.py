"""Present the summed circuit as a `Circuit`, with its `SecondStep`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice

from memfhe.crypto.interface import Circuit, Evaluator, Plan
from memfhe.crypto.names import CircuitName
from memfhe.crypto.packed.keys import EvaluationKey
from memfhe.crypto.summed import envelopes
from memfhe.crypto.summed.layout import SumLayout, most_rows
from memfhe.crypto.summed.plan import Adding, Deciding
from memfhe.crypto.votes import Shape


class SummedCircuit(Circuit):
    name: CircuitName = "summed"
    keys_of, hides_rows, bounded_by = "packed", True, "classes"
    rows_per_query = staticmethod(most_rows)

    def vote_bytes(self, shape: Shape) -> int:
        return envelopes.vote(shape).size

    def result_bytes(self, shape: Shape) -> int:
        """Count the bytes of all that the cloud sends the user."""
        last = envelopes.result(shape).size if shape.release == "labels" else 0
        return envelopes.reply(shape).size + last

    def split_vote(self, shape: Shape, vote: bytes) -> list[bytes]:
        """Keep a vote whole. Its header says what its party releases, and must be the query's."""
        return [b"".join(envelopes.vote(shape).unpack(vote))]

    def plan(self, shape: Shape, parties: Sequence[str]) -> Plan:
        return Adding(shape)

    def load(self, key: bytes) -> Evaluator:
        from memfhe.crypto.summed.evaluator import SummedEvaluator

        return SummedEvaluator(EvaluationKey.from_bytes(key))

    def second_step(self, shape: Shape) -> "Comparing | None":
        return Comparing(shape) if shape.release == "labels" else None


@dataclass(frozen=True)
class Comparing:
    """The question is the masked sums, and the user's answer is their digits."""

    shape: Shape

    @property
    def answer_bytes(self) -> int:
        return envelopes.digits(self.shape).size

    def split_output(self, output: bytes) -> tuple[bytes, bytes]:
        size = envelopes.reply(self.shape).size
        return output[:size], output[size:]

    def split_answer(self, answer: bytes) -> list[bytes]:
        digits = iter(envelopes.digits(self.shape).unpack(answer))
        return [b"".join(islice(digits, tile.ciphertexts)) for tile in SumLayout(self.shape).tiles]

    def plan(self, user: str, masks: bytes, held: Collection[int]) -> Plan:
        return Deciding(self.shape, user, masks, held)
