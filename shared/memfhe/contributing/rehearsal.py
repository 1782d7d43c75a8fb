"""Pool some sites' rows in one process, with the real parts and both noises but without files."""

import hashlib
from collections.abc import Iterable

import numpy as np

from memfhe.data import Dataset
from memfhe.formats import Document
from memfhe.methods.contributors import Listed, Pool
from memfhe.methods.noise import rho_for
from memfhe.methods.parts import WORD, expand, noisy_total, split
from memfhe.methods.private.budget import Budget
from memfhe.methods.private.cohort import cohort_of
from memfhe.methods.private.hosted import Hosted, layout_of
from memfhe.methods.steps import Memory


def rehearse_pool(memory: Memory | None, sites: Iterable[Dataset]) -> tuple[Memory, Document]:
    """Return what a host with this `memory` would keep, and the summary that it would send, if
    these sites contributed at its ε. Their `groups` are their patients."""
    assert isinstance(memory, Budget)
    codebook, epsilon = memory.codebook, memory.epsilon
    layout, rho, seeds = layout_of(codebook), rho_for(epsilon), []
    hosts = np.zeros(layout.size, WORD)
    for data in sites:
        part, seed = split(cohort_of(codebook, data).patients)
        hosts += part
        seeds.append(seed)
    helpers = noisy_total((expand(seed, layout.size) for seed in seeds), layout, rho)
    ids = [hashlib.sha256(seed).hexdigest()[:32] for seed in seeds]
    costs = {"number": 1, "epsilon": epsilon, "epsilon_spent": epsilon}
    listed = [Listed(name="a site", id=one, fingerprint=one, **costs) for one in ids]
    pool = Pool(host="the host", helper="the helper", contributions=listed)
    hosted = Hosted.of(codebook, pool, noisy_total([hosts, helpers], layout, rho))
    assert hosted.summary is not None
    return memory.model_copy(update={"pools": (hosted,)}), hosted.summary
