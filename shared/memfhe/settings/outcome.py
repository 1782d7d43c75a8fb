"""Which of two classes is the outcome, whose probability is the risk."""

from collections.abc import Iterable

from memfhe.arrays import Floats
from memfhe.data.names import label_key
from memfhe.settings.record import Settings

_HEALTHY = {"0", "-1", "no", "false", "none", "absent", "negative", "benign", "normal", "healthy"}
_HEALTHY |= {"well", "control", "alive", "survived"}


def outcome_place(settings: Settings, places: Iterable[int], shares: Floats) -> int:
    """Guess the outcome among classes: the one that does not sound healthy, or else the rarer."""

    def rank(place: int) -> tuple[bool, bool, float]:
        meaning = settings.glossary.classes.get(name := settings.classes[place], "")
        return label_key(meaning) in _HEALTHY, label_key(name) in _HEALTHY, shares[place]

    return min(places, key=rank)
