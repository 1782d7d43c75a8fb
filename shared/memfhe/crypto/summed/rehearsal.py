"""This plays every role on hidden rows here, under real encryption, to check the clear rule."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.crypto.packed.keys import SecretKey, generate_keys
from memfhe.crypto.rehearsal import Parts, Task, kept_parts, run_plan
from memfhe.crypto.summed import protocol
from memfhe.crypto.summed.circuit import Comparing, SummedCircuit
from memfhe.crypto.votes import Shape, winning_classes

Cloud = Callable[[Sequence[Task]], list[bytes]]
"""A cloud runs some plans, and gives their results."""

_CIRCUIT, _USER = SummedCircuit(), "user"


def rehearse(shape: Shape, features: Floats, weights: Integers, held: Collection[int]) -> Integers:
    """Return the decrypted labels under fresh keys, for weights (parties, classes, width)."""
    secret, cloud = _fresh_roles()
    return labels_from(secret, list(encrypted_votes(secret, shape, features, weights)), held, cloud)


def rehearse_sums(shape: Shape, features: Floats, weights: Integers) -> Integers:
    """Return instead the decrypted sums, of shape (rows, classes), as if scores were released."""
    secret, cloud = _fresh_roles()
    queries = list(encrypted_votes(secret, replace(shape, release="scores"), features, weights))
    return _sums_from(secret, queries, cloud)


def _fresh_roles() -> tuple[SecretKey, Cloud]:
    secret, evaluation = generate_keys(settings="0" * 64)
    run = partial(run_plan, _CIRCUIT.load(evaluation.to_bytes()))
    return secret, lambda tasks: [run(*task) for task in tasks]


def encrypted_votes(
    key: SecretKey, shape: Shape, features: Floats, weights: Integers
) -> Iterator[tuple[Shape, Parts]]:
    """Take steps 1 and 2, and yield each query's shape and its votes as the cloud keeps them."""
    size = _CIRCUIT.rows_per_query(shape)
    for block in np.split(features, range(size, len(features), size)):
        shape = replace(shape, rows=len(block), parties=len(weights))
        request = protocol.encrypt_rows(key, shape, block)
        votes = (protocol.weigh_rows(shape, request, own) for own in weights)
        yield shape, kept_parts(_CIRCUIT, shape, votes)


def labels_from(
    key: SecretKey, queries: Sequence[tuple[Shape, Parts]], held: Collection[int], cloud: Cloud
) -> Integers:
    """Take steps 3 to 6 for all the queries side by side, and return the labels."""
    shapes = [shape for shape, _ in queries]
    if shapes[0].release == "scores":
        return winning_classes(_sums_from(key, queries, cloud), held)

    def second_step(shape: Shape, output: bytes) -> Task:
        reply, masks = (step := Comparing(shape)).split_output(output)
        digits = protocol.encrypt_digits(key, shape, reply, np.zeros(shape.classes, np.int64))
        return step.plan(_USER, masks, held), shape, {_USER: step.split_answer(digits)}

    results = cloud(list(map(second_step, shapes, _added(queries, cloud))))
    return np.concatenate(list(map(partial(protocol.decrypt_labels, key), shapes, results)))


def _added(queries: Sequence[tuple[Shape, Parts]], cloud: Cloud) -> list[bytes]:
    return cloud([(_CIRCUIT.plan(shape, list(votes)), shape, votes) for shape, votes in queries])


def _sums_from(key: SecretKey, queries: Sequence[tuple[Shape, Parts]], cloud: Cloud) -> Integers:
    replies = zip(queries, _added(queries, cloud), strict=True)
    return np.vstack([protocol.decrypt_sums(key, shape, reply) for (shape, _), reply in replies])
