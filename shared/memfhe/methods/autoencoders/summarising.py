"""Making a site's exact summary, and saying what that gives away."""

import numpy as np

from memfhe.arrays import Floats
from memfhe.data.dataset import Dataset
from memfhe.data.names import listing
from memfhe.feature_maps.interface import CONSTANT, LONGEST_OTHERS
from memfhe.feature_maps.vectors import Plain
from memfhe.methods import noise
from memfhe.methods.choices import Choices
from memfhe.methods.steps import Summarised
from memfhe.outcomes.classes import Classes
from memfhe.summaries.class_statistics import FEWEST_ROWS, MOST_COLUMNS
from memfhe.summaries.noisy_moments import NoisyMoments, as_triangle
from memfhe.summaries.summary import Summary

EPSILON = 8  # of the moments of an encoder's vectors, for each image
ROUGH = 0.1  # the most noise in a mean vector that is of use
_FOR_COUNTS = 0.06  # of ρ
_FEW_ROWS = 30


def summarise(data: Dataset, choices: Choices, class_statistics: bool) -> Summarised:
    if len(data) < _FEW_ROWS:
        choices.tell(f"a summary of only {len(data)} rows says a good deal about each of them")
    if data.encoder:
        look = ", a mean image of 4 × 4" if data.encoder.takes_images else ""
        noisy = "with noise the class counts and the vectors' moments"
        contents = f"the encoder, classes, the row count{look}, and {noisy}"
        return Summarised(summary_of_vectors(data), contents)
    summary = Summary.of(data, class_statistics=class_statistics, noise=choices.blur)
    if rare := [name for name, counts in summary.categories.items() if 1 in counts.values()]:
        choices.tell(f"the summary names values that only one row has, in {listing(rare)}")
    if statistics := summary.class_statistics:
        if small := sorted(set(summary.classes) - {found.name for found in statistics.classes}):
            choices.tell(f"the class statistics leave out {listing(small)}, for too few rows")
    elif class_statistics:
        choices.tell(
            f"there are no class statistics: they need a class of {FEWEST_ROWS} rows or more, and "
            f"at most {MOST_COLUMNS} columns"
        )
    optional = {
        "the count of each category's values": summary.categories,
        "the count of missing cells": summary.missing,
        "rough counts of small classes": summary.left_out,
        "class means and scatter": statistics,
    }
    parts = ["feature names", "classes", "the row count", *filter(optional.get, optional)]
    return Summarised(summary, f"{', '.join(parts)}, means and variances")


def summary_of_vectors(data: Dataset, sites: int = 1) -> Summary:
    """Summarise an encoder's vectors, with as much fresh noise as that many sites' summaries have.

    No exact figure of the vectors stays in it. Their mean alone would pick out a small site's rows.
    """
    summary, rho = Summary.of(data), noise.rho_for(EPSILON) / sites
    assert data.encoder is not None
    names, labels = np.unique(data.required_labels().astype(str), return_inverse=True)
    outcome = Classes(tuple(names.tolist()))
    rows = noise.Patients(Plain(data.encoder)(data.rows), labels, np.arange(len(data)), outcome)
    counts = noise.noisy_sum(rows, "counts", _FOR_COUNTS * rho).values.round(1).tolist()
    moments = noise.noisy_sum(rows, "moments", (1 - _FOR_COUNTS) * rho)
    noisy = NoisyMoments(
        counts=dict(zip(outcome.names, counts, strict=True)),
        moments=as_triangle(moments.values, digits=2),
        deviation=moments.deviation,
    )
    width, (mean, error) = data.encoder.width, mean_vector(noisy, len(data))
    blank = {"mean": (0.0,) * width, "variance": (1 / width,) * width, "noisy": noisy}
    if not data.encoder.takes_images:
        useful = error < ROUGH and len(mean) == width
        blank["look"] = tuple(mean.round(3).tolist()) if useful else ()
    return summary.model_copy(update=blank)


def mean_vector(noisy: NoisyMoments, rows: int) -> tuple[Floats, float]:
    """Return the mean, shrunk after James and Stein, and the squared length of its noise."""
    mean = np.array(noisy.moments[-1][:-1]) / (size := CONSTANT * LONGEST_OTHERS * rows)
    error = len(mean) * (noisy.deviation / size) ** 2 / 2
    return mean * (1 - error / max(float(mean @ mean), error)), error
