"""These are the bodies of the gateway's requests and replies."""

from typing import Annotated, Literal, Self

from pydantic import Field, SkipValidation

from memfhe.crypto.circuits import CIRCUITS
from memfhe.crypto.names import DEFAULT_NAME
from memfhe.errors import MemfheError
from memfhe.protocol.messages.bodies import Problem, Reply, Request
from memfhe_services.gateway.choices import AppChoices
from memfhe_user import Prediction
from memfhe_user.prediction import NO_CIRCUIT, note_unavailable

Cell = float | str | bool | None
Ends = Annotated[list[float], Field(min_length=2, max_length=2)]


class PredictRequest(AppChoices, Request):
    model_config = Request.model_config

    # Checked as they are read: pydantic would make an error of every bad cell, however many.
    rows: SkipValidation[list[list[Cell]] | list[dict[str, Cell]]] = Field(
        description="Raw values: arrays in the federation's order, or objects by feature name."
    )
    id_column: str | None = Field(
        None,
        description="The field of each object that holds its id, if that is not `id`.",
        examples=[None],
    )


class PredictReply(Reply):
    risks: list[float | None] | None = Field(
        None,
        description="Of two classes, where scores are released: each row's probability of the "
        "class that `threshold` names.",
        examples=[None],
    )
    risk_intervals: list[Ends | None] | None = Field(
        None,
        description="In a private federation: the least and the greatest value of each of the "
        "`risks`, as in `intervals`.",
        examples=[None],
    )
    threshold: dict[str, float] | None = Field(
        None,
        description="Of two classes: the event, and its probability from which on it is the "
        "label. It is there whenever `risks` is.",
        examples=[None],
    )
    time: float | None = Field(
        None,
        description="Of a time to an event: the risks and the labels are by this time.",
        examples=[None],
    )
    estimates: list[float | None] | None = Field(
        None, description="Of a number: each row's estimate.", examples=[None]
    )
    estimate_intervals: list[Ends | None] | None = Field(
        None,
        description="The least and the greatest value of each of the `estimates`, at 95 %. That "
        "is for the mean of such patients, whose own values scatter more widely.",
        examples=[None],
    )
    estimate_of: str | None = Field(
        None,
        description="That number's name, which `intervals` and `effects` have for a class.",
        examples=[None],
    )
    unit: str | None = Field(None, description="Of the time or the number.", examples=[None])
    labels: list[str | None] = Field(
        description="One for each row, or null if it is withheld. A number's is its estimate."
    )
    withheld: dict[int, str] = Field(
        {},
        description="Why a row cannot be right, by its index from 0. It was sent to nobody, and "
        "its risk, label, probabilities, intervals and effects are null.",
        examples=[{}],
    )
    ids: list[str] | None = Field(description="The rows' own, if they have any.", examples=[None])
    parties: list[str] = Field(description="Counted for every row.", examples=[["clinic", "lab"]])
    missing: dict[str, str] = Field(description="Why each other party was not.", examples=[{}])
    seconds: dict[str, float] = Field(
        description="Each stage's time, summed over the queries that the rows took.",
        examples=[{"open": 0.01, "vote": 0.04, "tournament": 0.14, "decrypt": 0.001}],
    )
    party_seconds: dict[str, float] = Field(
        description="Until each party's receipt.", examples=[{"clinic": 0.04, "lab": 0.03}]
    )
    bytes: dict[str, int] = Field(
        description="Sizes of the request to a party, a party's vote, and the result.",
        examples=[{"request": 22400, "vote": 65568, "result": 16392}],
    )
    query_ids: list[str] = Field(description="As in the audit logs.", examples=[["5e" * 16]])
    notes: list[str] = Field(description="What was assumed, or looks wrong.", examples=[[]])
    circuit: str = Field(
        description=f"One of {', '.join(CIRCUITS)}, or {NO_CIRCUIT} for an exported model.",
        examples=[DEFAULT_NAME],
    )
    incomplete_rows: list[int] = Field(
        description="Rows, from 0, decided without some party. Their labels may be wrong.",
        examples=[[]],
    )
    unavailable_classes: list[str] = Field(
        description="Those that no counted party had, for at least one row.", examples=[[]]
    )
    unfinished_rows: list[int] = Field(
        description="Only in a partial result: rows whose label is empty.", examples=[[]]
    )
    query_parties: dict[str, list[str]] = Field(
        description="The parties counted in each query.", examples=[{"5e" * 16: ["clinic", "lab"]}]
    )

    hidden: bool = Field(
        False, description="Whether the rows left only under encryption, or not at all."
    )
    probabilities: list[dict[str, float] | None] | None = Field(
        None, description="Where scores are released: each row's, by class.", examples=[None]
    )
    intervals: list[dict[str, Ends] | None] | None = Field(
        None,
        description="In a private federation: each probability's least and greatest value, "
        "at 95 %. They allow for the noise and for the luck of the parties' patients, but not for "
        "a model that does not fit yours.",
        examples=[None],
    )
    classes: list[str] | None = Field(
        None, description="Those that the probabilities are of.", examples=[None]
    )
    filled: list[list[str]] | None = Field(
        None, description="For each row, the features that it lacked.", examples=[[[]]]
    )
    mostly_filled_rows: list[int] = Field(
        [], description="Rows, from 0, that lacked most values. Their labels mean little."
    )
    model_version: str | None = Field(
        None, description="Changes with the counted parties, and their models.", examples=["4b" * 8]
    )
    adapted: bool = Field(False, description="Whether the kit's own model is blended in.")
    epsilon: float | None = Field(
        None, description="In a private federation: the greatest party's ε.", examples=[None]
    )
    effects: list[dict[str, dict[str, float]] | None] | None = Field(
        None,
        description="With explain, by row, class and feature: the probability or the estimate, "
        "less what it would be with that feature at its usual value. This shows no cause.",
        examples=[None],
    )
    usual_values: dict[str, float | str | None] | None = Field(
        None, description="With explain: those values; null is the average.", examples=[None]
    )

    @classmethod
    def of(cls, prediction: Prediction, ids: list[str] | None, notes: list[str]) -> Self:
        notes = [*notes, *prediction.notes]
        if not prediction.incomplete_rows:  # so no row's mark tells of it
            notes += note_unavailable(prediction.unavailable_classes)
        properties = "hidden", "risks", "risk_intervals", "estimate_intervals"
        derived = {name: getattr(prediction, name) for name in properties}
        return cls(**vars(prediction) | derived | {"ids": ids, "notes": notes})


def partial_reply(
    error: MemfheError, ids: list[str] | None, notes: list[str]
) -> PredictReply | None:
    """Return the rows that were finished before the error, if there are any."""
    if error.partial is None or not any(error.partial.labels):
        return None
    return PredictReply.of(error.partial, ids, notes)


class JobStatus(Reply):
    id: str = Field(examples=["7a" * 16])
    state: Literal["running", "done", "failed"]
    rows: int = Field(examples=[1000])
    rows_done: int = Field(examples=[320])
    result: PredictReply | None = None
    error: Problem | None = None
    partial: PredictReply | None = Field(None, description="What a failed job had finished.")
