"""The gateway's bodies."""

from dataclasses import asdict
from typing import Literal, Self

from pydantic import Field

from memfhe.protocol.messages import MemberHealth, Problem, Reply, Request
from memfhe_user import Prediction


class PredictRequest(Request):
    rows: list[list[float]] | list[dict[str, float]] = Field(
        description="Unscaled: arrays in the federation's order, or objects by feature name.",
        examples=[[[5.1, 3.5, 1.4, 0.2]]],
    )


class PredictReply(Reply):
    labels: list[str] = Field(examples=[["setosa"]])
    ids: list[str] | None = Field(description="From an uploaded file's id column.", examples=[None])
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
    notes: list[str] = Field(description="What the file reader assumed.", examples=[[]])

    @classmethod
    def of(cls, prediction: Prediction, ids: list[str] | None, notes: list[str]) -> Self:
        return cls(**asdict(prediction), ids=ids, notes=notes)


class JobStatus(Reply):
    id: str = Field(examples=["7a" * 16])
    state: Literal["running", "done", "failed"]
    rows: int = Field(examples=[1000])
    rows_done: int = Field(examples=[320])
    result: PredictReply | None = None
    error: Problem | None = None


class KeyDescription(Reply):
    id: str = Field(examples=["9f" * 32])
    protected: bool = Field(description="Whether a passphrase protects the secret key on disk.")


class FederationDescription(Reply):
    user: str = Field(examples=["user"])
    classes: list[str] = Field(examples=[["setosa", "versicolor", "virginica"]])
    features: list[str] = Field(examples=[["sepal length", "sepal width"]])
    image: list[int] | None = Field(description="A row's shape, if an image.", examples=[[28, 28]])
    white: float | None = Field(description="The value of a white pixel.", examples=[255])
    bits: int = Field(examples=[16])
    quorum: int = Field(examples=[2])
    key: KeyDescription
    members: list[MemberHealth]
