"""Say what the answers are of, and which threshold made the labels."""

from collections.abc import Mapping

from memfhe.settings.record import Settings
from memfhe_user.options import QueryOptions
from memfhe_user.prediction import Prediction


def describe_answers(prediction: Prediction, settings: Settings) -> list[str]:
    """Say what the answers are of, unless they are plain classes."""
    if follow_up := settings.follow_up:
        return [f"the risks are of the event within {follow_up.words(prediction.time)}"]
    if settings.measurement:
        scatter = (
            "an interval is for the mean of such patients, whose own values scatter more widely"
        )
        return [f"the estimates are of {settings.outcome.title}; {scatter}"]
    return []


def describe_threshold(
    threshold: Mapping[str, float], options: QueryOptions, settings: Settings
) -> str:
    """Word a threshold as a sentence, without its capital and its full stop."""
    ((event, least),) = threshold.items()
    meaning = settings.glossary.classes.get(event)
    title = f"{event!r} ({meaning})" if meaning else repr(event)
    words = f"the label is {title} from a risk of {least:.4g} on"
    if options.threshold:
        return words
    if options.favour:
        return f"{words}, which is what the favour comes to"
    return f"{words}, which is the default and no clinical choice; --threshold gives your own"
