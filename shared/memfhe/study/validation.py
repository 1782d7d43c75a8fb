"""A site's validation of a model is a few noisy counts of its patients.

`counting` says what they are for each outcome.
"""

from datetime import date

from pydantic import PositiveFloat

from memfhe.digests import Digest
from memfhe.formats import Document, format_of
from memfhe.outputs import Output
from memfhe.protocol.members.federation import Name
from memfhe.study.leaving import LeftOut
from memfhe.summaries.noisy_moments import Number


class Validation(Document):
    FORMAT = "validation"

    party: Name
    model: Digest  # its checksum
    measured: date
    epsilon: PositiveFloat  # what this file has cost
    left_out: LeftOut  # how the party's own part was taken out of the model
    event: str | None  # whose risk the bands are of
    marks: tuple[float, ...]  # the edges of the bands of risk, or the middles of an estimate's
    counts: dict[str, tuple[Number, ...]]  # in patients; the noise may make one negative


VALIDATION = Output("a validation's counts", lambda path: format_of(path) == Validation.FORMAT)
