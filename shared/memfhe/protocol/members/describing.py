"""Every front end tells a member in these words what it is agreeing to."""

from collections.abc import Iterable

from memfhe.data.names import counted, listing
from memfhe.methods.contributors import UNLESS_COLLUDING, Contributor
from memfhe.protocol.members.changes import Change
from memfhe.protocol.members.federation import Federation


def in_words(change: Change) -> str:
    return f"{change.text} (needs consent from each party)" if change.weakens else change.text


def count_sites(contributors: Iterable[Contributor]) -> int:
    """A site counts once, however many pairs of parties it has trusted."""
    return len({one.fingerprint for one in contributors})


def contributing_sites(contributors: Iterable[Contributor]) -> str:
    return counted(count_sites(contributors), "contributor")


def on_contributors(federation: Federation) -> list[str]:
    """Say how the privacy that has just been stated holds for any contributors' patients."""
    if not (contributors := federation.method.contributors):
        return []
    return [
        f"It counts the patients of {contributing_sites(contributors)} too, who have that privacy "
        f"{UNLESS_COLLUDING}."
    ]


def terms_of(federation: Federation) -> list[str]:
    """Describe a federation's model, its quorum and who sees users' rows."""
    settings, hiding = federation.settings, federation.hiding
    label = settings.glossary.label and f" of {settings.glossary.label!r}"
    on_labels = f"The classes{label} are {listing(settings.classes)}."
    outcome = settings.outcome.title
    if follow_up := settings.follow_up:
        on_labels = f"It predicts {outcome}. The event is {follow_up.event!r}{label}."
        outcome = "A time to an event"
    elif number := settings.measurement:
        low, high = number.usual
        on_labels = f"It predicts {outcome}, which is usually from {low:g} to {high:g}."
        outcome = "A number"
    model = f"{settings.scaling.kind} scaling, the {settings.mapping} mapping"
    if epsilon := federation.epsilon():
        model = f"{federation.kind} with ε = {epsilon:g}"
    if settings.encoder:
        model = f"from {settings.encoder}, {model.removeprefix('none scaling, ')}"
    return [
        f"{outcome}, {len(settings.features)} features, "
        f"{model}, "
        f"a quorum of {'all ' if federation.needs_all else ''}{federation.quorum}",
        *on_contributors(federation),
        on_labels,
        f"Users' rows are hidden, and users get {hiding.release}."
        if hiding
        else "The parties see users' rows.",
    ]
