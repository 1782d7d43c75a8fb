"""What an app is told of the federation."""

import math

from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.bodies import MemberHealth
from memfhe.scoring.settings import Settings
from memfhe_services.gateway.messages import FederationDescription, KeyDescription


def describe(kit: Kit, key: KeyDescription, members: list[MemberHealth]) -> FederationDescription:
    federation = kit.federation
    settings = federation.settings
    return FederationDescription(
        user=kit.name,
        classes=list(settings.classes),
        features=list(settings.features),
        categories={name: list(values) for name, values in settings.categories.items()},
        booleans=_booleans(settings),
        fills=settings.fills,
        unsure=settings.unsure,
        image=None if settings.image is None else list(settings.image),
        white=settings.data_schema.white,
        bits=settings.encoding.bits,
        quorum=federation.quorum,
        key=key,
        members=members,
        relayed=[name for name, party in federation.parties.items() if party.address is None],
    )


def _booleans(settings: Settings) -> list[str]:
    """The settings do not name them, but a column of 0 and 1 has the variance mean × (1 − mean)."""
    columns = zip(settings.features, settings.scaling.offset, settings.scaling.scale, strict=True)
    return [
        name
        for name, mean, deviation in columns
        if name not in settings.categories and math.isclose(deviation**2, mean * (1 - mean))
    ]
