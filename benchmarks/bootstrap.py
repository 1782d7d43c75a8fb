"""Prints the seconds of one 4-bit bootstrap with its key switch, and of a call's fixed cost."""

import json
import statistics
import time

import numpy as np

from memfhe.crypto import lwe
from memfhe.crypto.backend import load_evaluation_key
from memfhe.crypto.circuit import compile_tournament
from memfhe.crypto.keys import generate_keys
from memfhe.crypto.votes import VoteLayout

if __name__ == "__main__":
    layout = VoteLayout(16, 10)
    secret, evaluation = generate_keys(layout, "0" * 64)
    program, key = compile_tournament(layout), load_evaluation_key(evaluation.material)
    votes = list(lwe.widen(secret.public.encrypt(np.zeros((2, layout.digits), int))))
    times: dict[str, list[float]] = {"final": [], "merge": []}
    for _ in range(21):
        for function, seconds in times.items():
            start = time.perf_counter()
            program.run(function, key, votes)
            seconds.append(time.perf_counter() - start)
    # The two functions differ only in their number of lookups.
    short, long = map(statistics.median, times.values())
    each = (long - short) / (program.lookups["merge"] - program.lookups["final"])
    print(
        json.dumps(
            {"bootstrap": each, "call": short - program.lookups["final"] * each, **program.lookups}
        )
    )
