"""This is the circuit itself, which a worker computes one job at a time.

Two runs of bits compare as a *sign*, which is ½ where the later party's are less, −½ where they are
more and 0 where they are the same, and as *equal*, which is 1 or 0. One bit's sign needs no
product. The lowest bit's sign is never 0, which breaks ties, so a verdict is the whole sign + ½.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

from memfhe.crypto.interface import UnusableInput
from memfhe.crypto.packed import steps, wire
from memfhe.crypto.packed.backend import Ciphertext, Encryptor, SwitchingKeys
from memfhe.crypto.packed.envelope import Envelope
from memfhe.crypto.packed.keys import EvaluationKey
from memfhe.crypto.packed.layout import BlockLayout, halves, levels
from memfhe.crypto.packed.parameters import PLAIN_MODULUS, PRIMES, PRIMES_FOR_DEPTH, ROW_SWAP
from memfhe.crypto.packed.steps import Factor, Step
from memfhe.crypto.votes import Shape
from memfhe.errors import FormatError

_HALF = pow(2, -1, PLAIN_MODULUS)


@dataclass(frozen=True)
class _Comparison:
    sign: Ciphertext
    equal: Ciphertext
    depth: int  # that is left


class PackedEvaluator:
    def __init__(self, key: EvaluationKey) -> None:
        self._keys = SwitchingKeys(key.material)
        self._encryptor = Encryptor(key.public.material)
        self._zeros = {primes: self._encryptor.zero(primes) for primes in range(1, len(PRIMES))}

    def run(self, shape: Shape, step: Step, inputs: Sequence[bytes], threads: int) -> bytes:
        outputs = [output.to_bytes() for output in self._run(BlockLayout(shape), step, inputs)]
        if isinstance(step, steps.Finish):
            return Envelope.of_result(shape).pack(outputs)
        return b"".join(outputs)

    def _run(self, layout: BlockLayout, step: Step, inputs: Sequence[bytes]) -> list[Ciphertext]:
        label_primes = layout.part_primes[-1]
        half_depth = layout.depth - levels(layout.score_parts)
        match step:
            case steps.Compare(pairs):
                return self._compare(layout, pairs, _read_votes(inputs, layout.score_primes))
            case steps.CompareHalf(parts):
                bits = _read_votes(inputs, layout.score_primes)
                half = self._compare_parts(layout, parts, bits[: len(parts)], bits[len(parts) :])
                return [_at(half_depth, half.sign), _at(half_depth, half.equal)]
            case steps.JoinHalves():
                sizes = [wire.ciphertext_bytes(PRIMES_FOR_DEPTH[half_depth])] * 2
                sides = (_read_outputs(wire.cut(half, sizes), half_depth) for half in inputs)
                low, high = (_Comparison(sign, equal, half_depth) for sign, equal in sides)
                return [self._verdict(layout, self._join(low, high))]
            case steps.FoldFactors(factors):
                return [self._product(_read_factors(factors, inputs))]
            case steps.Tally(factors):
                own, anchor = _read_votes(inputs[:2], label_primes)
                gain = layout.tally_depth, self._sum([own, -anchor])
                return [_at(0, self._product([gain, *_read_factors(factors, inputs[2:])]))]
            case steps.Finish():
                total = self._sum(_read_votes(inputs[:1], label_primes)).lowered(1)
                # A fresh mask, so that the result is no function of the votes alone.
                return [reduce(add, _read_outputs(inputs[1:], 0), total + self._encryptor.zero(1))]

    def _compare(
        self, layout: BlockLayout, pairs: Sequence[tuple[int, int]], bits: list[Ciphertext]
    ) -> list[Ciphertext]:
        parts = layout.score_parts
        if layout.lanes > 1:
            sides = zip(*pairs, strict=True)
            earlier, later = ([self._gather(layout, side, bits)] for side in sides)
        else:
            earlier, later = (bits[party * parts :][:parts] for party in pairs[0])
        planes = self._compare_parts(layout, range(parts), earlier, later)
        verdicts = [self._verdict(layout, planes)]
        while len(verdicts) < len(pairs):  # each comes to the first lane in turn
            verdicts.append(self._keys.rotate(verdicts[-1], 1))
        return verdicts

    def _gather(
        self, layout: BlockLayout, parties: Sequence[int], bits: list[Ciphertext]
    ) -> Ciphertext:
        """Make one ciphertext that has the bits of `parties[lane]` in each lane."""
        picked = []
        for party in set(parties):
            lanes = [lane for lane, wanted in enumerate(parties) if wanted == party]
            picked.append(bits[party].times(layout.lane_mask(lanes)))
        return self._sum(picked)

    def _compare_parts(
        self, layout: BlockLayout, parts: range, earlier: list[Ciphertext], later: list[Ciphertext]
    ) -> _Comparison:
        """Compare within each plane, over some neighbouring parts."""
        if len(parts) > 1:
            cut = len(halves(parts)[0])
            low = self._compare_parts(layout, parts[:cut], earlier[:cut], later[:cut])
            high = self._compare_parts(layout, parts[cut:], earlier[cut:], later[cut:])
            return self._join(low, high)
        difference = _at(layout.depth, self._sum([earlier[0], -later[0]]))
        sign = difference.times(_HALF)
        if parts[0] == 0:
            # The lowest bit's sign becomes (earlier − ½): the later party wins if that bit is odd.
            both = _at(layout.depth, self._sum([earlier[0], later[0]]))
            sign += both.plus(-1).times(layout.last_plane_mask() * _HALF)
        depth = layout.depth - 1
        differs = _at(depth, self._keys.multiply(difference, difference))
        return _Comparison(_at(depth, sign), (-differs).plus(1), depth)

    def _join(self, low: _Comparison, high: _Comparison) -> _Comparison:
        depth = min(low.depth, high.depth)
        tied = _at(depth, high.equal)
        sign = _at(depth - 1, self._keys.multiply(tied, low.sign)) + high.sign
        return _Comparison(sign, _at(depth - 1, self._keys.multiply(tied, low.equal)), depth - 1)

    def _verdict(self, layout: BlockLayout, run: _Comparison) -> Ciphertext:
        """Join the planes. The first then holds the verdict, and the others partial comparisons."""
        distance, rotate = layout.plane_slots, self._keys.rotate
        while distance < ROW_SWAP:
            low = _Comparison(rotate(run.sign, distance), rotate(run.equal, distance), run.depth)
            run, distance = self._join(low, run), 2 * distance
        sign = run.sign + self._keys.multiply(run.equal, rotate(run.sign, ROW_SWAP))
        return _at(layout.tally_depth, sign).plus(_HALF)

    def _product(self, factors: list[tuple[int, Ciphertext]]) -> Ciphertext:
        """Multiply the factors. The two with the most depth left go first, which wastes none."""
        while len(factors) > 1:
            *factors, (depth, left), (_, right) = sorted(factors, key=lambda factor: factor[0])
            factors.append((depth - 1, _at(depth - 1, self._keys.multiply(left, right))))
        return factors[0][1]

    def _sum(self, terms: Sequence[Ciphertext]) -> Ciphertext:
        """Add the terms to a zero that no party has seen, since SEAL refuses the sum x − x."""
        return reduce(add, terms, self._zeros[terms[0].primes])


def _at(depth: int, ciphertext: Ciphertext) -> Ciphertext:
    """Drop the primes that so many more products can spare."""
    return ciphertext.lowered(PRIMES_FOR_DEPTH[depth])


def _read_votes(inputs: Sequence[bytes], primes: int) -> list[Ciphertext]:
    """Load the parts of votes, with which a job's inputs begin."""
    ciphertexts = []
    for position, content in enumerate(inputs):
        try:
            ciphertexts.append(Ciphertext.from_bytes(content, primes, "the vote"))
        except FormatError as error:
            raise UnusableInput(position, str(error)) from None
    return ciphertexts


def _read_outputs(inputs: Iterable[wire.Bytes], depth: int) -> list[Ciphertext]:
    return [Ciphertext.from_bytes(i, PRIMES_FOR_DEPTH[depth], "a job's output") for i in inputs]


def _read_factors(
    factors: Sequence[Factor], inputs: Sequence[bytes]
) -> list[tuple[int, Ciphertext]]:
    found = []
    for factor, content in zip(factors, inputs, strict=True):
        (value,) = _read_outputs([content], factor.depth)
        found.append((factor.depth, (-value).plus(1) if factor.flipped else value))
    return found
