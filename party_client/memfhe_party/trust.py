"""Checking the federation file's class statistics against a party's own rows.

The organiser supplies them, and the encoder follows from them. Statistics that are made up from
guessed patients would turn a party's weights into a list of which guesses are its patients.
"""

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.errors import DataError
from memfhe.model.encoders.population import Population
from memfhe.model.encoders.shared_mapping import SharedMapping
from memfhe.remedies import option

_TOO_WIDE = 10  # times the kernel's variance; honest rows have under 1
_NEAR = 0.1  # of the deviation within classes
_CHANCE = 1e-5  # that an honest mean lies so much nearer to one row than to the next
_MOST_DIMENSIONS = 4  # that this chance is reckoned in, as columns depend on each other
_MOST_ROWS = 5000  # that the spread is measured on


def check_population(population: Population, scaled: Floats, labels: Integers) -> None:
    rows = scaled[:, : population.width]
    if reason := _too_narrow(population, rows, labels) or _on_a_row(population, rows):
        raise DataError(
            f"the federation file's class statistics do not fit these rows: {reason}. Weights "
            "under them could show who is among the rows, so none were fitted. Have the organiser "
            "make them anew from summaries, and do not tell it which check failed; "
            f"{option('trust_statistics', True)} trains all the same"
        )


def _too_narrow(population: Population, rows: Floats, labels: Integers) -> str | None:
    step = len(rows) // _MOST_ROWS + 1
    spread = SharedMapping(population).spread(rows[::step], labels[::step])
    if spread <= _TOO_WIDE:
        return None
    return f"rows of one class lie {spread**0.5:.0f} times as far apart as they allow for"


def _on_a_row(population: Population, rows: Floats) -> str | None:
    """The mean of ten rows or more is no nearer to one of them than to the others."""
    if len(rows) < 2:
        return None
    deviation, power = population.covariance.trace() ** 0.5, min(population.width, _MOST_DIMENSIONS)
    for index in population.known:
        distances = np.linalg.norm(rows - np.array(population.means[index]), axis=1)
        first, second = np.partition(distances, 1)[:2]
        if first <= _NEAR * deviation and first**power < _CHANCE * second**power:
            return "a class's mean is one of these very rows"
    return None
