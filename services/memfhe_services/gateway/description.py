"""Describe the gateway's federation to an app, or to the console."""

import datetime
from collections.abc import Sequence
from typing import Any

from pydantic import Field

from memfhe.crypto.names import Release
from memfhe.data.values import SEX
from memfhe.methods.contributors import UNLESS_COLLUDING
from memfhe.methods.interface import Method
from memfhe.protocol.members.describing import count_sites
from memfhe.protocol.members.kit import Kit
from memfhe.protocol.messages.bodies import MemberHealth, Reply
from memfhe.settings.glossary import Term
from memfhe.settings.record import Settings
from memfhe.settings.typical import Cell, rounded, typical_row
from memfhe.study.exported import ExportedModel
from memfhe_services.gateway.outcomes import FollowUpDescription, MeasurementDescription

_USUAL = 2  # deviations from the mean


class ColumnDescription(Reply):
    unit: str
    description: str
    values: dict[str, str] = Field(description="What each of its codes stands for.")
    usual: tuple[float, float] | None = Field(
        description="As the codebook has it, or about two deviations either side of the mean."
    )
    filled_with: float | None = Field(
        description="What stands in for a missing number, where that is one value.", examples=[None]
    )


class KeyDescription(Reply):
    id: str = Field(examples=["9f" * 32])
    protected: bool = Field(description="Whether a passphrase protects the secret key on disk.")
    problem: str | None = Field(description="Why the gateway cannot use it.", examples=[None])


class ModelDescription(Reply):
    name: str = Field(description="The start of its checksum.", examples=["c4" * 8])
    revision: int = Field(description="Of the federation, when it was exported.", examples=[1])
    date: datetime.date = Field(description="When it was exported.")
    parties: list[str] = Field(description="Whose patients it was made from.")


class FederationDescription(Reply):
    user: str | None = Field(description="Whose kit the gateway holds, if it has one.")
    exported: ModelDescription | None = Field(
        description="The exported model that answers in place of the federation, if one does. "
        "Nobody is then asked, so there is no quorum, no key and no member.",
        examples=[None],
    )
    outcome: str = Field(
        description="The kind of thing that is predicted: `classes`, a `time` to an event, or a "
        "`number`.",
        examples=["classes"],
    )
    follow_up: FollowUpDescription | None = Field(description="Of a time.", examples=[None])
    measurement: MeasurementDescription | None = Field(description="Of a number.", examples=[None])
    classes: list[str] = Field(description="A time has its event and the other. A number has none.")
    features: list[str]
    categories: dict[str, list[str]] = Field(
        description="The values of each feature that is a category."
    )
    booleans: list[str] = Field(description="Features that are yes or no.")
    fills: bool = Field(description="Whether a number may be missing.")
    unsure: str | None = Field(description="The label for a row that fits no class.")
    image: list[int] | None = Field(description="A row's shape, if an image.")
    white: float | None = Field(description="The value of a white pixel.")
    encoder: str | None = Field(description="What makes an image into a row.", examples=[None])
    bits: int = Field(examples=[16])
    quorum: int | None = Field(examples=[2])
    key: KeyDescription | None
    members: list[MemberHealth]
    relayed: list[str] = Field(description="Parties reached through the cloud.")
    hides_rows: bool = Field(description="Whether rows are hidden, unless a request shows them.")
    release: Release = Field(description="The most that a result has.")
    epsilon: float | None = Field(description="If it is private: the greatest party's or pool's ε.")
    contributors: int = Field(
        description="How many sites the model counts that are no parties. Their patients have that "
        f"ε {UNLESS_COLLUDING}.",
        examples=[0],
    )
    waiting: str | None = Field(
        description="Why there are no answers yet, while the federation waits for contributors.",
        examples=[None],
    )
    label: str = Field(description="What is predicted, if the organiser has named it.")
    class_descriptions: dict[str, str] = Field(description="What each class stands for.")
    risk_class: str | None = Field(
        description="Of two classes, the one whose probability is likelier meant as the risk.",
        examples=[None],
    )
    party_descriptions: dict[str, str] = Field(description="The organiser's words on each party.")
    columns: dict[str, ColumnDescription] = Field(description="By feature; none for images.")
    example: list[float | str | None] = Field(description="A made-up row of typical values.")


def describe_federation(
    kit: Kit, key: KeyDescription, members: Sequence[MemberHealth] = ()
) -> FederationDescription:
    federation = kit.federation
    return _described(
        federation.method,
        user=kit.name,
        exported=None,
        quorum=federation.quorum,
        key=key,
        members=members,
        relayed=[name for name, party in federation.parties.items() if party.address is None],
        epsilon=federation.epsilon(member.epsilon for member in members),
    )


def describe_model(model: ExportedModel, kit: Kit | None) -> FederationDescription:
    exported = ModelDescription(
        name=model.name, revision=model.revision, date=model.exported, parties=[*model.parties]
    )
    return _described(
        model.method,
        user=kit.name if kit else None,
        exported=exported,
        quorum=None,
        key=None,
        members=[],
        relayed=[],
        epsilon=model.epsilon,
    )


def _described(method: Method, **origin: Any) -> FederationDescription:
    """Add what follows from the method to the fields that say where the answers come from."""
    settings, outcome = method.settings, method.outcome
    pin, image, white = settings.encoder, settings.image, settings.white
    if pin and pin.takes_images:
        image, white = pin.flat, pin.window[1] if pin.window else 255
    return FederationDescription(
        **origin,
        outcome=outcome.kind,
        follow_up=FollowUpDescription.of(outcome),
        measurement=MeasurementDescription.of(outcome),
        classes=list(settings.classes) if outcome.has_classes else [],
        features=list(settings.features),
        categories={name: list(values) for name, values in settings.categories.items()},
        booleans=settings.booleans,
        fills=settings.fills,
        unsure=settings.unsure,
        image=None if image is None else list(image),
        white=white,
        encoder=pin.kind if pin else None,
        bits=settings.encoding.bits,
        hides_rows=method.hiding is not None,
        release=method.release,
        contributors=count_sites(method.contributors),
        waiting=method.waiting,
        label=settings.glossary.label,
        class_descriptions=settings.glossary.classes,
        party_descriptions=settings.glossary.parties,
        risk_class=method.event,
        columns=_columns(settings, method.usual_row()),
        example=typical_row(settings),
    )


def _columns(settings: Settings, usual_row: list[Cell]) -> dict[str, ColumnDescription]:
    if settings.image or settings.encoder:
        return {}
    columns, flags = {}, settings.booleans
    fills = settings.data_schema.means or ()
    founding = zip(settings.features, *settings.founding, strict=True)
    for place, (name, rows, mean, deviation) in enumerate(founding):
        term, usual = settings.glossary.columns.get(name, Term()), None
        if name in flags and not (term.values or SEX.search(name)):
            term = term.model_copy(update={"values": {"0": "no", "1": "yes"}})
        if rows and name not in flags:
            low, high = (rounded(mean + k * deviation, deviation) for k in (-_USUAL, _USUAL))
            usual = (max(low, 0) if mean > 0.1 * deviation else low, high)
        is_number = name not in settings.categories and name not in flags
        plain = fills and is_number and usual_row[place] is not None
        columns[name] = ColumnDescription(
            **term.model_dump(),
            usual=settings.usual.get(name, usual),
            filled_with=rounded(fills[place], deviation) if plain else None,
        )
    return columns
