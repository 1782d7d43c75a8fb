"""A private party's model. It is worked out from noisy sums alone, for each revision anew."""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from memfhe.arrays import Integers
from memfhe.errors import FormatError, InputError
from memfhe.methods.linear.weights import Weights
from memfhe.methods.private.budget import Budget
from memfhe.methods.private.features import widths_of
from memfhe.protocol.members.federation import Federation

NO_MODEL = "there is no model yet; run `memfhe train`"


@dataclass(frozen=True)
class PrivateModel:
    """It has what a vote on hidden rows needs of a `StoredModel`, and no autoencoder."""

    weights: Weights
    classes_: Integers  # all of them, since which ones it has is private too
    digest: bytes  # of the weights, and so of nothing exact
    share: float  # of the patients that the federation file counts
    federation: Federation  # the revision whose sums the weights are for
    budget: Budget

    @classmethod
    def of(cls, federation: Federation, budget: Budget) -> Self:
        hiding = budget.check_fits(federation.private)
        if not budget.has_sums:
            raise InputError(NO_MODEL)
        if {*map(len, budget.targets)} not in [{width} for width in widths_of(budget.codebook)]:
            raise FormatError("its budget file is damaged: the sums are not of its codebook")
        values = hiding.weights(budget.counts, budget.targets)
        digest = hashlib.sha256(values.astype("<i8").tobytes()).digest()
        weights = Weights(hiding.feature_map.digest, values)
        return cls(
            weights, np.arange(len(values)), digest, hiding.share(values), federation, budget
        )
