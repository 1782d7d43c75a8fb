"""Present the packed circuit as an `Argmin`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec

from memfhe.crypto.interface import Argmin, Evaluator
from memfhe.crypto.names import ArgminName
from memfhe.crypto.packed import keys
from memfhe.crypto.packed.cost import block_seconds
from memfhe.crypto.packed.envelope import Envelope
from memfhe.crypto.packed.layout import BlockLayout
from memfhe.crypto.packed.parameters import MAX_CLASSES, MAX_PARTIES, MAX_ROWS
from memfhe.crypto.packed.plan import RoundRobin
from memfhe.crypto.votes import Shape


class PackedCircuit(Argmin):
    name: ArgminName = "packed"
    keys_of, seconds_to_prepare = name, 1
    read_public_key = staticmethod(keys.PublicKey.from_bytes)
    read_evaluation_key = staticmethod(keys.EvaluationKey.from_bytes)
    read_secret_key = staticmethod(keys.SecretKey.from_bytes)

    @cached_property
    def installed(self) -> bool:
        return find_spec("tenseal") is not None

    def rows_per_query(self, shape: Shape) -> int:
        return MAX_ROWS if shape.parties <= MAX_PARTIES else 0

    def core_seconds(self, shape: Shape) -> float:
        """Cost more rows than one block holds as several, and a shape that is too large as ∞."""
        if shape.parties > MAX_PARTIES or shape.classes > MAX_CLASSES:
            return math.inf
        full, rest = divmod(shape.rows, MAX_ROWS)
        blocks = ((full, MAX_ROWS), (1, rest))
        return sum(n * block_seconds(BlockLayout(replace(shape, rows=r))) for n, r in blocks if r)

    def generate_keys(
        self, shape: Shape, settings: str
    ) -> tuple[keys.SecretKey, keys.EvaluationKey]:
        return keys.generate_keys(settings)

    def vote_bytes(self, shape: Shape) -> int:
        return Envelope.of_vote(shape).size

    def result_bytes(self, shape: Shape) -> int:
        return Envelope.of_result(shape).size

    def split_vote(self, shape: Shape, vote: bytes) -> list[bytes]:
        return Envelope.of_vote(shape).unpack(vote)

    def plan(self, shape: Shape, parties: Sequence[str]) -> RoundRobin:
        return RoundRobin(BlockLayout(shape), parties)

    def warm_up(self, shape: Shape) -> None:
        import_module("memfhe.crypto.packed.evaluator")

    def load(self, key: bytes) -> Evaluator:
        from memfhe.crypto.packed.evaluator import PackedEvaluator

        return PackedEvaluator(keys.EvaluationKey.from_bytes(key))
