"""This plays every role on hidden rows here, under real encryption, to check the clear rule."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.crypto.packed.keys import SecretKey, generate_keys
from memfhe.crypto.rehearsal import Parts, Task, kept_parts, run_plan
from memfhe.crypto.summed import protocol
from memfhe.crypto.summed.backend import QueryKey
from memfhe.crypto.summed.circuit import Comparing, SummedCircuit
from memfhe.crypto.votes import Shape

Cloud = Callable[[Sequence[Task]], list[bytes]]
"""A cloud runs some plans, and gives their results."""

_CIRCUIT, _USER = SummedCircuit(), "user"


class Voted(NamedTuple):
    """A query has come so far after step 2, with its votes as the cloud keeps them."""

    key: QueryKey
    shape: Shape
    votes: Parts


def rehearse(shape: Shape, features: Floats, weights: Integers, held: Collection[int]) -> Integers:
    """Return the decrypted labels under fresh keys, for weights (parties, classes, width)."""
    secret, evaluation = generate_keys(settings="0" * 64)
    run = partial(run_plan, _CIRCUIT.load(evaluation.to_bytes()))
    queries = list(encrypted_votes(shape, features, weights))
    return labels_from(secret, queries, held, lambda tasks: [run(*task) for task in tasks])


def rehearse_sums(shape: Shape, features: Floats, weights: Integers) -> Integers:
    """Return instead the decrypted sums, of shape (rows, classes), as if scores were released."""
    queries = list(encrypted_votes(replace(shape, release="scores"), features, weights))
    return sums_from(queries, lambda tasks: [run_plan(None, *task) for task in tasks])


def encrypted_votes(shape: Shape, features: Floats, weights: Integers) -> Iterator[Voted]:
    """Take steps 1 and 2 for each of the queries that the rows need."""
    size = _CIRCUIT.rows_per_query(shape)
    for block in np.split(features, range(size, len(features), size)):
        shape = replace(shape, rows=len(block), parties=len(weights))
        key, request = protocol.encrypt_rows(shape, block)
        votes = (protocol.weigh_rows(shape, request, own) for own in weights)
        yield Voted(key, shape, kept_parts(_CIRCUIT, shape, votes))


def sums_from(queries: Sequence[Voted], cloud: Cloud) -> Integers:
    """Take steps 3 and 4 for queries that release scores, side by side."""
    replies = zip(queries, _added(queries, cloud), strict=True)
    return np.vstack([protocol.decrypt_sums(q.key, q.shape, reply) for q, reply in replies])


def labels_from(
    key: SecretKey, queries: Sequence[Voted], held: Collection[int], cloud: Cloud
) -> Integers:
    """Take steps 3 to 6 for queries that release labels, side by side."""
    from memfhe.crypto.summed.digits import decrypt_labels, encrypt_digits

    def second_step(query: Voted, output: bytes) -> Task:
        reply, masks = (step := Comparing(shape := query.shape)).split_output(output)
        masked = protocol.decrypt_sums(query.key, shape, reply)
        digits = encrypt_digits(key, shape, masked, np.zeros(shape.classes, np.int64))
        return step.plan(_USER, masks, held), shape, {_USER: step.split_answer(digits)}

    results = zip(queries, cloud([*map(second_step, queries, _added(queries, cloud))]), strict=True)
    return np.concatenate([decrypt_labels(key, query.shape, result) for query, result in results])


def _added(queries: Sequence[Voted], cloud: Cloud) -> list[bytes]:
    return cloud([(_CIRCUIT.plan(shape, list(votes)), shape, votes) for _, shape, votes in queries])
