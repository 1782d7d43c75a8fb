"""The baseline: the paper's circuit on Concrete, with one bootstrap for each binary gate.

A running minimum over the parties' scores, and then a flag for each party whose score equals it.
As in the TFHE library, NOT is free and a multiplexer costs two bootstraps. Run as a program, it
prints the seconds for each number of parties: `python -m memfhe_cli.timing.gates BITS PARTIES...`
"""

import json
import statistics
import sys
import time
from collections.abc import Callable
from inspect import Parameter, Signature
from itertools import pairwise
from typing import Any

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.tournament.backend import compiled_module, fhe
from memfhe.errors import MemfheError

Encrypted = Any

_BLOCK = 9  # parties folded in by one call; unrolling more makes compiling slow

_AND = fhe.LookupTable([0, 0, 1, 0])  # of the sum of two bits
_XNOR = fhe.LookupTable([1, 0, 1, 0])


def _minimum(best: Encrypted, scores: Encrypted) -> Encrypted:
    for party in range(scores.shape[0]):
        score = scores[party]
        lower = _AND[(1 - score) + best]  # bit by bit, the lowest first
        same = _XNOR[score[1:] + best[1:]]
        less = lower[0]
        for bit in range(1, score.shape[0]):
            less = lower[bit] + _AND[same[bit - 1] + less]  # at most one of the two is set
        best = _AND[less + score] + _AND[(1 - less) + best]
    return best


def _flags(best: Encrypted, scores: Encrypted) -> Encrypted:
    same = _XNOR[scores + best]
    flags = same[:, 0]
    for bit in range(1, scores.shape[1]):
        flags = _AND[flags + same[:, bit]]
    return flags


def _of_bits(function: Callable[..., Encrypted], bits: int, *heights: int) -> Any:
    """`function` of matrices of bits, as a circuit that takes and returns single bits.

    On NumPy 2, Concrete cannot encrypt or decrypt an array. This changes no gate.
    """
    ends = np.cumsum([0, *heights])
    names = [f"bit{number}" for number in range(ends[-1] * bits)]

    def flat(*given: Encrypted, **named: Encrypted) -> tuple[Encrypted, ...]:
        values = [*given, *named.values()]
        rows = [values[start : start + bits] for start in range(0, len(values), bits)]
        result = function(*(fhe.array(rows[a:b]) for a, b in pairwise(ends)))
        return tuple(result[place] for place in range(result.shape[0]))

    parameters = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in names]
    vars(flat)["__signature__"], flat.__name__ = Signature(parameters), function.__name__
    return fhe.function(dict.fromkeys(names, "encrypted"))(flat)


def _module(parties: int, bits: int, last: int) -> Any:
    """`advance` folds in a block of parties, and `finish` those from `last` on."""

    def advance(best: Encrypted, block: Encrypted) -> Encrypted:
        return _minimum(best[0], block)

    def finish(best: Encrypted, scores: Encrypted) -> Encrypted:
        return _flags(_minimum(best[0], scores[last:]), scores)

    members, wires = {"finish": _of_bits(finish, bits, 1, parties)}, set()
    if last > 1:
        members["advance"] = first = _of_bits(advance, bits, 1, _BLOCK)
        wires = {
            fhe.Wire(fhe.Output(first, bit), fhe.Input(then, bit))
            for then in members.values()
            for bit in range(bits)
        }
    return fhe.module()(type("Gates", (), members | {"composition": fhe.Wired(wires)}))


def gate_seconds(parties: int, bits: int, repeats: int) -> float:
    """The median time for one row, with the keys unpacked and each result checked."""
    random = np.random.default_rng(0)
    last = 1 + (parties - 2) // _BLOCK * _BLOCK

    def draw() -> Integers:
        return random.integers(0, 2, (parties, bits))

    def arguments(scores: Integers, rest: slice) -> tuple[Any, ...]:
        return (*scores[0].tolist(), *scores[rest].ravel().tolist())

    samples = [draw() for _ in range(20)] + [np.full((parties, bits), bit) for bit in (0, 1)]
    examples = {"finish": [arguments(s, slice(None)) for s in samples]}
    if last > 1:
        examples["advance"] = [arguments(s, slice(1, 1 + _BLOCK)) for s in samples]

    with compiled_module(_module(parties, bits, last), examples) as circuit:
        circuit.keygen()
        warm = getattr(circuit, name := min(examples))
        warm.run(*warm.encrypt(*examples[name][0]))
        times = []
        for _ in range(repeats):
            scores = draw()
            inputs = circuit.finish.encrypt(*arguments(scores, slice(None)))
            chunks = [
                circuit.advance.encrypt(*arguments(scores, slice(first, first + _BLOCK)))[bits:]
                for first in range(1, last, _BLOCK)
            ]
            best, start = inputs[:bits], time.perf_counter()
            for chunk in chunks:
                best = circuit.advance.run(*best, *chunk)
            flags = circuit.finish.run(*best, *inputs[bits:])
            times.append(time.perf_counter() - start)
            values = scores @ (1 << np.arange(bits))
            if not np.array_equal(circuit.finish.decrypt(*flags), values == values.min()):
                raise MemfheError("the gate circuit gave a wrong result")
    return statistics.median(times)


if __name__ == "__main__":
    bits, *counts = map(int, sys.argv[1:])
    print(json.dumps([gate_seconds(k, bits, 5 if k <= 3 else 1) for k in counts]))
