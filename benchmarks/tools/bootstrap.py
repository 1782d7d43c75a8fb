"""Prints the seconds of one 4-bit bootstrap with its key switch, and each function's lookups."""

import json
import statistics
import time

import numpy as np

from benchmarks.tools.sizes import sized
from memfhe.crypto.tournament.digits import VoteLayout
from memfhe.crypto.tournament.keys import generate_keys
from memfhe.crypto.tournament.matches import compile_circuit

if __name__ == "__main__":
    layout = VoteLayout(16, 10)
    secret, evaluation = generate_keys(layout, "0" * 64)
    circuit = compile_circuit(layout)
    key, lookups = circuit.program.load_key(evaluation.material), circuit.program.lookups
    votes = secret.public.encrypt(np.zeros((2, layout.digits), int))
    times: dict[str, list[float]] = {"final": [], "absorb": []}
    for _ in range(sized(21, 1)):
        for function, seconds in times.items():
            start = time.perf_counter()
            circuit.match(key, *votes, final=function == "final")
            seconds.append(time.perf_counter() - start)
    # The two functions differ only in their lookups, so the difference has no fixed cost in it.
    short, long = map(statistics.median, times.values())
    each = (long - short) / (lookups["absorb"] - lookups["final"])
    print(json.dumps({"bootstrap": each, **lookups}))
