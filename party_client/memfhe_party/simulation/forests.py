"""What people would otherwise do: a random forest."""

from memfhe.arrays import Floats, Integers

# Beyond any of these, the forests would take much longer than the federation itself.
_MOST_ROWS, _MOST_VALUES, _MOST_PARTIES = 50_000, 3_000_000, 32


def forests_are_quick(rows: int, columns: int, parties: int) -> bool:
    return rows <= _MOST_ROWS and rows * columns <= _MOST_VALUES and parties <= _MOST_PARTIES


def forest_labels(rows: Floats, labels: Integers, test: Floats, seed: int) -> Integers:
    """By scikit-learn's defaults."""
    from sklearn.ensemble import RandomForestClassifier  # slow to import, and often not needed

    forest = RandomForestClassifier(random_state=seed, n_jobs=-1 if len(rows) > 2000 else None)
    predicted: Integers = forest.fit(rows, labels).predict(test)
    return predicted
