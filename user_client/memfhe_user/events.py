"""Of two classes, the *event* is the one whose risk is told."""

from memfhe.adaptation import Adaptation
from memfhe.methods.interface import Method

_RARE = 0.2  # a class's share of the patients, below which it is seldom the likelier of two


def rare_event(method: Method, adaptation: Adaptation | None) -> tuple[str, float] | None:
    """Return the one of two classes that plain labels would mostly miss, with its share of the
    patients. The risks of an adapted kit follow the shares of its own patients."""
    if len(amounts := method.shares) != 2:
        return None
    if adaptation and len(adaptation.counts) == len(method.settings.classes) == 2:
        amounts = dict(zip(amounts, adaptation.counts, strict=True))
    rarer = min(amounts, key=amounts.__getitem__)
    share = amounts[rarer] / sum(amounts.values())
    return (rarer, share) if share < _RARE else None
