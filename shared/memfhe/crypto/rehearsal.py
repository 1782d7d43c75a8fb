"""Every role of a query in this one process, under real encryption, to check the clear rule."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.interface import Argmin, Circuit, Evaluator, Plan, VotePart
from memfhe.crypto.keys import PublicKey
from memfhe.crypto.votes import Shape

Task = tuple[Plan, Shape, Mapping[str, list[bytes]]]
"""A plan, with the parts that each member has sent for it."""


def rehearse(circuit: Argmin, shape: Shape, scores: Integers, labels: Integers) -> Integers:
    """The decrypted winners of votes of shape (parties, rows), under fresh keys."""
    secret, evaluation = circuit.generate_keys(shape, settings="0" * 64)
    evaluator = circuit.load(evaluation.to_bytes())
    winners = (
        secret.decrypt_labels(query, decide(circuit, evaluator, query, votes))
        for query, votes in encrypted_queries(circuit, secret.public, shape, scores, labels)
    )
    return np.concatenate(list(winners))


def encrypted_queries(
    circuit: Circuit, key: PublicKey, shape: Shape, scores: Integers, labels: Integers
) -> Iterator[tuple[Shape, dict[str, bytes]]]:
    """The parties' part: each query's shape and votes, from arrays of shape (parties, rows)."""
    size = circuit.rows_per_query(replace(shape, parties=len(scores)))
    for start in range(0, scores.shape[1], size):
        block = scores[:, start : start + size], labels[:, start : start + size]
        shape = replace(shape, parties=len(scores), rows=block[0].shape[1])
        votes = {
            f"{party:06}": key.encrypt_vote(shape, *vote)
            for party, vote in enumerate(zip(*block, strict=True))
        }
        yield shape, votes


def decide(
    circuit: Circuit, evaluator: Evaluator, shape: Shape, votes: Mapping[str, bytes]
) -> bytes:
    """The cloud's part: one job after another, from the parties' votes to the result."""
    parts = {party: circuit.split_vote(shape, vote) for party, vote in votes.items()}
    return run_plan(evaluator, circuit.plan(shape, list(votes)), shape, parts)


def run_plan(
    evaluator: Evaluator, plan: Plan, shape: Shape, parts: Mapping[str, list[bytes]]
) -> bytes:
    plan.update(parts, closed=True)
    while job := plan.next_job():
        inputs = [parts[i.party][i.index] if isinstance(i, VotePart) else i for i in job.inputs]
        plan.record(job, evaluator.run(shape, job.step, inputs, os.cpu_count() or 1))
    assert plan.result is not None
    return plan.result
