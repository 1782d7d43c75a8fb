"""A call with a lasting context is held against Concrete's own way of calling a circuit."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from memfhe.crypto.tournament.backend import Program, _read_words, compiled_module, fhe

EXAMPLES = {
    "subtract": [(np.array([3, 2, 1]), np.array([0, 2, 1]))],
    "vector": [(3, 2, 1), (0, 0, 0)],
}


def module():
    def subtract(left, right):
        return fhe.LookupTable([1, 3, 0, 2])[left - right][1:]

    def vector(a, b, c):  # on NumPy 2, Concrete encrypts only single numbers
        return fhe.LookupTable([0, 1, 2, 3])[fhe.array([a, b, c])]

    function = fhe.function({"left": "encrypted", "right": "encrypted"})(subtract)
    source = fhe.function(dict.fromkeys("abc", "encrypted"))(vector)
    wires = fhe.Wired({fhe.Wire(fhe.AllOutputs(source), fhe.AllInputs(function))})
    members = {"subtract": function, "vector": source, "composition": wires}
    return fhe.module()(type("Example", (), members))


def test_a_lasting_context_gives_the_same_bits():
    program = Program(module(), EXAMPLES)
    width = program.keyset["lweSecretKeys"][0]["params"]["lweDimension"] + 1

    def words(value, rows):
        return _read_words(value.serialize(), rows * width).reshape(rows, width)

    with compiled_module(module(), EXAMPLES) as theirs:
        theirs.keygen()
        key = program.load_key(theirs.client.evaluation_keys.serialize())
        for right in ([0, 0, 0], [3, 1, 1]):
            values = [theirs.vector.run(*theirs.vector.encrypt(*v)) for v in ([3, 3, 2], right)]
            ours = program.run(key, "subtract", *(words(value, 3) for value in values))
            assert_array_equal(ours, words(theirs.subtract.run(*values), 2))

    with pytest.raises(ValueError, match="shapes"):
        program.run(key, "subtract", ours, ours)
