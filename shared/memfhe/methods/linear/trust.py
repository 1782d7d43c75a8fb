"""Checking the federation file's class statistics against a party's own rows.

The organiser supplies them, and the feature map follows from them. Statistics that are made up from
guessed patients would turn a party's weights into a list of which guesses are its patients.
"""

import numpy as np

from memfhe.arrays import Floats, Integers
from memfhe.errors import DataError
from memfhe.methods.linear.population import Population
from memfhe.methods.linear.shared_mapping import SharedMapping
from memfhe.remedies import option
from memfhe.settings.record import Settings

_TOO_WIDE = 10  # times the kernel's variance, or twice a column's; honest rows have about 1
_NEAR = 0.1  # of the deviation within classes
_CHANCE = 1e-5  # that an honest mean lies so much nearer to one row than to the next
_MOST_DIMENSIONS = 4  # that this chance is reckoned in, as columns depend on each other
_MOST_ROWS = 5000  # that the spread is measured on


def check_population(
    population: Population, settings: Settings, scaled: Floats, labels: Integers
) -> None:
    rows, step = scaled[:, : population.width], len(scaled) // _MOST_ROWS + 1
    narrow = _too_narrow(population, settings, rows[::step], labels[::step])
    if reason := narrow or _on_a_row(population, rows):
        raise DataError(
            f"the federation file's class statistics do not fit these rows: {reason}. Weights "
            "under them could show who is among the rows, so none were fitted. Have the organiser "
            "make them anew from summaries, and do not tell it which check failed; "
            f"{option('trust_statistics', True)} trains all the same"
        )


def _too_narrow(
    population: Population, settings: Settings, rows: Floats, labels: Integers
) -> str | None:
    """Check the kernel as a whole, and most measurements. One column in another unit passes."""
    spread = SharedMapping(population).spread(rows, labels)
    measured = np.setdiff1d(range(population.width), [*settings.two_valued])
    if len(measured) > 2:
        centres = {label: rows[labels == label].mean(axis=0) for label in np.unique(labels)}
        own = ((rows - [centres[label] for label in labels]) ** 2).mean(axis=0)
        ratios = own / population.covariance.diagonal().clip(1e-12)
        spread = max(spread, float(np.quantile(ratios[measured], 0.5, method="lower")) / 2)
    if spread <= _TOO_WIDE:
        return None
    return "rows of one class lie much further apart than they allow for"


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
