"""The baseline is the paper's circuit on Concrete, with one bootstrap for each binary gate.

It takes a running minimum of the parties' scores, and then flags each party whose score equals it.
As in the TFHE library, NOT is free and a multiplexer costs two bootstraps. Run as a program, it
prints the seconds for each number of parties: `python -m memfhe_cli.timing.gates BITS PARTIES...`
"""

import json
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from inspect import Parameter, Signature
from itertools import pairwise
from typing import Any

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.tournament.backend import compiled_module, fhe
from memfhe.errors import MemfheError

Encrypted = Any

_BLOCK = 9  # parties in one call; a call for a hundred takes far too long to compile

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


def _of_bits(function: Callable[..., Sequence[Encrypted]], bits: int, *heights: int) -> Any:
    """Make a function from matrices of bits to vectors into a circuit on single bits.

    On NumPy 2, Concrete cannot encrypt or decrypt an array. This changes no gate.
    """
    ends = np.cumsum([0, *heights])
    names = [f"bit{number}" for number in range(ends[-1] * bits)]

    def flat(*given: Encrypted, **named: Encrypted) -> tuple[Encrypted, ...]:
        values = [*given, *named.values()]
        rows = [values[start : start + bits] for start in range(0, len(values), bits)]
        result = function(*(fhe.array(rows[a:b]) for a, b in pairwise(ends)))
        return tuple(vector[place] for vector in result for place in range(vector.shape[0]))

    parameters = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in names]
    vars(flat)["__signature__"], flat.__name__ = Signature(parameters), function.__name__
    return fhe.function(dict.fromkeys(names, "encrypted"))(flat)


def _module(bits: int, rest: int, blocks: bool) -> Any:
    """Make the circuit's module.

    `advance` folds in a block of parties, and `flag` gives its flags once the least is known.
    `finish` does both for the `rest`, whose first has been folded in already.
    """

    def advance(best: Encrypted, block: Encrypted) -> list[Encrypted]:
        return [_minimum(best[0], block)]

    def finish(best: Encrypted, scores: Encrypted) -> list[Encrypted]:
        least = _minimum(best[0], scores[1:])
        return [least, _flags(least, scores)]

    def flag(best: Encrypted, block: Encrypted) -> list[Encrypted]:
        return [_flags(best[0], block)]

    members, wires = {"finish": _of_bits(finish, bits, 1, rest)}, set()
    if blocks:
        members |= {f.__name__: _of_bits(f, bits, 1, _BLOCK) for f in (advance, flag)}
        wires = {
            fhe.Wire(fhe.Output(members[first], bit), fhe.Input(members[then], bit))
            for first, then in (("advance", "advance"), ("advance", "finish"), ("finish", "flag"))
            for bit in range(bits)
        }
    return fhe.module()(type("Gates", (), members | {"composition": fhe.Wired(wires)}))


def gate_seconds(parties: int, bits: int, repeats: int) -> float:
    """Return the median time for one row, with the keys unpacked and each result checked."""
    random = np.random.default_rng(0)
    last = (parties - 2) // _BLOCK * _BLOCK
    starts = range(0, last, _BLOCK)

    def draw() -> Integers:
        return random.integers(0, 2, (parties, bits))

    def arguments(scores: Integers, first: int, count: int = _BLOCK) -> tuple[Any, ...]:
        return (*scores[0].tolist(), *scores[first : first + count].ravel().tolist())

    samples = [draw() for _ in range(20)] + [np.full((parties, bits), bit) for bit in (0, 1)]
    examples = {"finish": [arguments(s, last, parties) for s in samples]}
    if last:
        examples |= {name: [arguments(s, 1) for s in samples] for name in ("advance", "flag")}

    with compiled_module(_module(bits, parties - last, bool(last)), examples) as circuit:
        circuit.keygen()
        warm = getattr(circuit, name := max(examples))
        warm.run(*warm.encrypt(*examples[name][0]))
        times = []
        for _ in range(repeats):
            scores = draw()
            inputs = circuit.finish.encrypt(*arguments(scores, last, parties))
            folded = [circuit.advance.encrypt(*arguments(scores, at + 1))[bits:] for at in starts]
            flagged = [circuit.flag.encrypt(*arguments(scores, at))[bits:] for at in starts]
            best, start = inputs[:bits], time.perf_counter()
            for block in folded:
                best = circuit.advance.run(*best, *block)
            final = circuit.finish.run(*best, *inputs[bits:])
            earlier = [circuit.flag.run(*final[:bits], *block) for block in flagged]
            times.append(time.perf_counter() - start)
            flags = [flag for block in earlier for flag in circuit.flag.decrypt(*block)]
            flags += circuit.finish.decrypt(*final)[bits:]
            values = scores @ (1 << np.arange(bits))
            if not np.array_equal(flags, values == values.min()):
                raise MemfheError("the gate circuit gave a wrong result")
    return statistics.median(times)


if __name__ == "__main__":
    bits, *counts = map(int, sys.argv[1:])
    print(json.dumps([gate_seconds(k, bits, 5 if k <= 3 else 1) for k in counts]))
