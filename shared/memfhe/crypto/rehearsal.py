"""A rehearsal plays every role in this process, under real encryption, to check the clear rule."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from memfhe.arrays import Integers
from memfhe.crypto.interface import Argmin, Circuit, Evaluator, Plan, VotePart
from memfhe.crypto.keys import PublicKey
from memfhe.crypto.votes import Shape

Parts = Mapping[str, list[bytes]]  # of each member's vote, as the cloud keeps them
Task = tuple[Plan, Shape, Parts]


def rehearse(circuit: Argmin, shape: Shape, scores: Integers, labels: Integers) -> Integers:
    """Return the decrypted winners of votes of shape (parties, rows), under fresh keys."""
    secret, evaluation = circuit.generate_keys(shape, settings="0" * 64)
    evaluator = circuit.load(evaluation.to_bytes())
    winners = [
        secret.decrypt_labels(query, run_plan(evaluator, plan, query, parts))
        for plan, query, parts in encrypted_tasks(circuit, secret.public, shape, scores, labels)
    ]
    return np.concatenate(winners)


def encrypted_tasks(
    circuit: Circuit, key: PublicKey, shape: Shape, scores: Integers, labels: Integers
) -> Iterator[Task]:
    """Encrypt votes of shape (parties, rows), and yield the cloud's task for each query."""
    size = circuit.rows_per_query(replace(shape, parties=len(scores)))
    for start in range(0, scores.shape[1], size):
        block = scores[:, start : start + size], labels[:, start : start + size]
        shape = replace(shape, parties=len(scores), rows=block[0].shape[1])
        votes = (key.encrypt_vote(shape, *vote) for vote in zip(*block, strict=True))
        parts = kept_parts(circuit, shape, votes)
        yield circuit.plan(shape, list(parts)), shape, parts


def kept_parts(circuit: Circuit, shape: Shape, votes: Iterable[bytes]) -> Parts:
    """Split the votes as the cloud does, under names that keep the parties in this order."""
    return {f"{party:06}": circuit.split_vote(shape, vote) for party, vote in enumerate(votes)}


def inputs_from(parts: Parts, inputs: Iterable[VotePart | bytes]) -> list[bytes]:
    return [parts[i.party][i.index] if isinstance(i, VotePart) else i for i in inputs]


def run_plan(evaluator: Evaluator | None, plan: Plan, shape: Shape, parts: Parts) -> bytes:
    """Do the cloud's part, one job after another, and return the result."""
    plan.update(parts, closed=True)
    while job := plan.next_job():
        inputs = inputs_from(parts, job.inputs)
        if evaluator and plan.needs_key:
            plan.record(job, evaluator.run(shape, job.step, inputs, os.cpu_count() or 1))
        else:
            plan.record(job, job.step(shape, inputs))
    assert plan.result is not None
    return plan.result
