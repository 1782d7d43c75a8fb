"""Every front end tells a member in these words what it is agreeing to."""

from memfhe.data.names import listing
from memfhe.protocol.members.changes import Change
from memfhe.protocol.members.federation import Federation


def in_words(change: Change) -> str:
    return f"{change.text} (needs consent from each party)" if change.weakens else change.text


def terms_of(federation: Federation) -> list[str]:
    """Describe a federation's model, its quorum and who sees users' rows."""
    settings, hiding = federation.settings, federation.hiding
    label = settings.glossary.label and f" of {settings.glossary.label!r}"
    model = f"{settings.scaling.kind} scaling, the {settings.mapping} mapping"
    if epsilon := federation.epsilon():
        model = f"{federation.kind} with ε = {epsilon:g}"
    if settings.encoder:
        model = f"from {settings.encoder}, {model.removeprefix('none scaling, ')}"
    return [
        f"{len(settings.classes)} classes, {len(settings.features)} features, "
        f"{model}, "
        f"a quorum of {'all ' if federation.needs_all else ''}{federation.quorum}",
        f"The classes{label} are {listing(settings.classes)}.",
        f"Users' rows are hidden, and users get {hiding.release}."
        if hiding
        else "The parties see users' rows.",
    ]
