"""The baseline: the paper's circuit on Concrete, with one bootstrap for each binary gate.

A running minimum over the parties' scores, and then a flag for each party whose score equals it.
As in the TFHE library, NOT is free and a multiplexer costs two bootstraps. Run as a program, it
prints the seconds for each number of parties: `python -m memfhe_cli.gates BITS PARTIES...`
"""

import json
import statistics
import sys
import time
from typing import Any

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.backend import compiled_module, fhe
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


def _module(blocks: int) -> Any:
    def advance(best: Encrypted, block: Encrypted) -> Encrypted:
        return _minimum(best, block)

    def finish(best: Encrypted, block: Encrypted, scores: Encrypted) -> Encrypted:
        return _flags(_minimum(best, block), scores)

    two = {"best": "encrypted", "block": "encrypted"}
    members = {"finish": fhe.function(two | {"scores": "encrypted"})(finish)}
    if blocks:
        members["advance"] = fhe.function(two)(advance)
        wires = {
            fhe.Wire(fhe.AllOutputs(members["advance"]), fhe.Input(f, 0)) for f in members.values()
        }
    return fhe.module()(
        type("Gates", (), members | {"composition": fhe.Wired(wires if blocks else set())})
    )


def gate_seconds(parties: int, bits: int, repeats: int) -> float:
    """The median time for one row, with the keys unpacked and each result checked."""
    random = np.random.default_rng(0)
    blocks = (parties - 2) // _BLOCK
    last = 1 + blocks * _BLOCK

    def draw() -> Integers:
        return random.integers(0, 2, (parties, bits))

    samples = [draw() for _ in range(20)] + [np.full((parties, bits), bit) for bit in (0, 1)]
    examples: dict[str, list[tuple[Integers, ...]]] = {
        "finish": [(s[0], s[last:], s) for s in samples]
    }
    if blocks:
        examples["advance"] = [(s[0], s[1 : 1 + _BLOCK]) for s in samples]

    with compiled_module(_module(blocks), examples) as circuit:
        circuit.keygen()
        warm = circuit.advance if blocks else circuit.finish
        warm.run(*warm.encrypt(*examples["advance" if blocks else "finish"][0]))
        times = []
        for _ in range(repeats):
            scores = draw()
            best, *rest = circuit.finish.encrypt(scores[0], scores[last:], scores)
            chunks = [
                circuit.advance.encrypt(None, scores[first : first + _BLOCK])[1]
                for first in range(1, last, _BLOCK)
            ]
            start = time.perf_counter()
            for chunk in chunks:
                best = circuit.advance.run(best, chunk)
            flags = circuit.finish.run(best, *rest)
            times.append(time.perf_counter() - start)
            values = scores @ (1 << np.arange(bits))
            if not np.array_equal(circuit.finish.decrypt(flags), values == values.min()):
                raise MemfheError("the gate circuit gave a wrong result")
    return statistics.median(times)


if __name__ == "__main__":
    bits, *counts = map(int, sys.argv[1:])
    print(json.dumps([gate_seconds(k, bits, 5 if k <= 3 else 1) for k in counts]))
