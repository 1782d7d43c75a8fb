"""Remember the favours that a user has evaluated, each with the models that it was right for."""

from collections.abc import Mapping
from contextlib import suppress

from memfhe.errors import FormatError
from memfhe.formats import Document, Record
from memfhe.protocol.members.kit import Kit
from memfhe.settings.record import Settings
from memfhe_user.options import QueryOptions
from memfhe_user.prediction import Caution, Prediction

_KEPT = 32

CHANGED = "the parties that voted, or their models, have changed since this threshold was chosen"


class _Chosen(Record):
    favour: dict[str, float]
    model_version: str


class _Favours(Document):
    FORMAT = "favours"

    chosen: tuple[_Chosen, ...] = ()  # the latest first


def favour_by_class(options: QueryOptions, settings: Settings) -> dict[str, float]:
    """Return the options' favour, with the classes in the federation's spelling."""
    return {settings.outcome.named(name): amount for name, amount in (options.favour or {}).items()}


def remember_favour(kit: Kit, favour: Mapping[str, float], model_version: str) -> None:
    others: list[_Chosen] = []
    with suppress(FileNotFoundError, FormatError):
        others = [old for old in _Favours.load(kit.favours_file).chosen if old.favour != favour]
    new = _Chosen(favour=dict(favour), model_version=model_version)
    _Favours(chosen=(new, *others)[:_KEPT]).save(kit.favours_file)


def note_changed_models(kit: Kit, options: QueryOptions, found: Prediction) -> list[str]:
    """Warn if a favour was chosen for other models. It may have been rounded since, so it is held
    against the nearest that was chosen."""
    if not (options.favour and kit.favours_file.exists()):
        return []
    try:
        chosen = _Favours.load(kit.favours_file).chosen
    except (OSError, FormatError):
        return [Caution("the kit's favours.json cannot be read, so this threshold is unchecked")]
    favour = favour_by_class(options, kit.federation.settings)

    def distance(old: _Chosen) -> float:
        return sum(abs(old.favour.get(c, 0) - favour.get(c, 0)) for c in {*old.favour, *favour})

    nearest = min(chosen, key=distance, default=None)
    if nearest is None or nearest.model_version == found.model_version:
        return []
    return [Caution(f"{CHANGED}, so it may find far fewer rows; run `memfhe evaluate` again")]
