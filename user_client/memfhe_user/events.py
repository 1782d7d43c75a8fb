"""Of two classes, the *event* is the one whose risk is told."""

from memfhe.adaptation import Adaptation
from memfhe.methods.interface import Method

_RARE = 0.2  # a class's share of the patients, below which it is seldom the likelier of two


def answerable(method: Method) -> dict[str, float]:
    """Return the classes that hidden rows can get, in order, with their shares of the patients."""
    settings, hiding = method.settings, method.hiding
    if hiding is None:
        return {}
    shares = hiding.shares(len(settings.classes)).tolist()
    return {settings.classes[place]: shares[place] for place in hiding.answerable(settings)}


def risk_class(method: Method) -> str | None:
    """Return the event as the outcome guesses it, if there is one."""
    return method.settings.outcome.event(answerable(method))


def rare_event(method: Method, adaptation: Adaptation | None) -> tuple[str, float] | None:
    """Return the one of two classes that plain labels would mostly miss, with its share of the
    patients. The risks of an adapted kit follow the shares of its own patients."""
    if len(amounts := answerable(method)) != 2:
        return None
    if adaptation and len(adaptation.counts) == len(method.settings.classes) == 2:
        amounts = dict(zip(amounts, adaptation.counts, strict=True))
    rarer = min(amounts, key=amounts.__getitem__)
    share = amounts[rarer] / sum(amounts.values())
    return (rarer, share) if share < _RARE else None
