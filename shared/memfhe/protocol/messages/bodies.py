"""Members exchange these bodies."""

from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, StringConstraints

from memfhe.crypto.names import CircuitName, Release
from memfhe.crypto.votes import USUAL_WIDTH, Shape
from memfhe.digests import Digest
from memfhe.formats import Document
from memfhe.protocol.members.federation import Name

ID_PATTERN = r"^[0-9a-f]{32}$"  # of a query, a job, a salt, a sealed request or a federation
CLASSES_PATTERN = r"^[0-9a-f]{1,16400}$"
QueryId = Annotated[str, StringConstraints(pattern=ID_PATTERN)]
Deadline = Annotated[
    float, Field(ge=0.1, le=600, description="Seconds from now for votes to arrive.", examples=[30])
]
KeyId = Annotated[Digest, Field(description="The id of the user's keys.", examples=["9f" * 32])]
SettingsDigest = Annotated[
    Digest, Field(description="The digest of the federation's settings.", examples=["c4" * 32])
]
Names = Annotated[list[Name], Field(examples=[["clinic", "lab"]])]
Epsilon = Annotated[
    float | None,
    Field(
        description="From a private party: all that it has spent of its patients' privacy.",
        examples=[None],
    ),
]
Refuses = Annotated[
    list[str],
    Field(
        description="From a party: the kinds of query that it takes from nobody, as in shown-rows.",
        examples=[[]],
    ),
]
MissingCodes = dict[str, list[float]]
"""These numbers stand for a missing value, by feature, and under "" for every feature."""

SHUTTING_DOWN = "it is shutting down"
_SLOWEST_LINK = 16_000  # bytes a second


def transfer_seconds(size: int) -> float:
    """Return the longest that sending so many bytes may take, as long as they keep moving."""
    return size / _SLOWEST_LINK


def pack_classes(indices: Iterable[int]) -> str:
    """Write a set of classes as a hexadecimal number, with a bit for each."""
    return f"{sum({1 << int(index) for index in indices}):x}"


def unpack_classes(packed: str) -> set[int]:
    return {index for index, bit in enumerate(reversed(f"{int(packed, 16):b}")) if bit == "1"}


class Request(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class Reply(BaseModel):
    """A reply's unknown fields are ignored, so a caller that needs none takes it as this."""

    model_config = ConfigDict(defer_build=True)


class Problem(Reply):
    """An error has this form, which RFC 9457 defines."""

    type: str = Field(examples=["urn:memfhe:error:forbidden"])
    title: str = Field(examples=["Forbidden"])
    status: int = Field(examples=[403])
    detail: str = Field(examples=["only a user may do this"])
    missing: dict[str, str] | None = Field(
        default=None, description="Without a quorum: why each missing party was not counted."
    )
    remedy: dict[str, Any] | None = Field(
        default=None,
        exclude_if=lambda remedy: remedy is None,
        description="Reading options that would settle the file, as the last line words them.",
    )


class Health(Reply):
    status: Literal["ok"] = "ok"


class MemberStatus(Reply):
    """A service tells a fellow member this about itself."""

    name: str = Field(examples=["clinic"])
    settings: SettingsDigest
    revision: int = Field(description="Of its federation file.", examples=[1])
    problem: str | None = Field(description="Why it is not ready, if it is not.", examples=[None])
    circuits: list[CircuitName] = Field(description="Those that it can serve.")
    hides_rows: bool = Field(description="Whether its newest revision does.")
    awaiting_consent: int | None = Field(
        description="A revision that waits for this party's consent.", examples=[None]
    )
    advice: str | None = Field(
        description="What needs attention, although it is ready.", examples=[None]
    )
    epsilon: Epsilon
    refuses: Refuses


class MemberHealth(Reply):
    """This is a member's state as another member finds it."""

    name: str = Field(examples=["clinic"])
    role: str = Field(examples=["party"])
    address: str | None = Field(examples=["https://clinic.example:8443"])
    ok: bool
    problem: str | None = Field(examples=[None])
    certificate_expires: datetime | None
    revision: int | None = Field(
        default=None, description="Of its federation file, if it answered.", examples=[1]
    )
    epsilon: Epsilon = Field(default=None, exclude_if=lambda epsilon: epsilon is None)
    refuses: Refuses = Field(default=[], exclude_if=lambda kinds: not kinds)


class KeyReceipt(Reply):
    key_id: KeyId


class OpenQuery(Request):
    key_id: KeyId | None = Field(description="Null for scores, which need no evaluation key.")
    settings: SettingsDigest
    rows: int = Field(ge=1, examples=[1])
    parties: Names = Field(min_length=1, fail_fast=True)
    quorum: int = Field(ge=1, examples=[2])
    deadline_seconds: Deadline
    circuit: CircuitName
    request: Digest = Field(
        description="The SHA-256 of the bytes that every party is sent.", examples=["a7" * 32]
    )
    release: Release
    width: int = Field(description="Of the feature map for hidden rows.", examples=[USUAL_WIDTH])

    def shape(self, bits: int, classes: int) -> Shape:
        return Shape(bits, classes, self.rows, len(self.parties), self.release, self.width)


State = Literal["open", "closed", "masked", "done", "no-quorum", "failed"]


class QueryStatus(Reply):
    id: QueryId = Field(examples=["5e" * 16])
    state: State = Field(
        description="open takes votes, closed is computing, and masked waits for your digits. "
        "The rest are final."
    )
    counted: Names
    missing: Names
    seconds: float | None = Field(description="From closing to the result.", examples=[0.14])
    result: str | None = Field(
        description="In base64: the encrypted labels when done, or the sums when masked."
    )
    reason: str | None = Field(description="When failed: why.")
    classes: str = Field(
        pattern=CLASSES_PATTERN,
        description="Those that any counted party has, in hexadecimal, with a bit for each.",
    )
    progress: int = Field(description="Changes whenever the cloud finishes a job.")


class VoteReceipt(Reply):
    """A receipt is all that anyone but the cloud sees of a vote."""

    query_id: QueryId = Field(examples=["5e" * 16])
    party: str = Field(examples=["clinic"])
    rows: int = Field(examples=[1])
    model: str | None = Field(
        default=None,
        pattern=ID_PATTERN,
        description="From a party: a name that changes with its model, and tells nothing else.",
        examples=["3d" * 16],
    )
    missing_codes: MissingCodes = Field(
        default={},
        description='From a party: the numbers that it reads as missing, by feature or under "".',
    )
    epsilon: Epsilon = None
    share: FiniteFloat | None = Field(
        default=None,
        description="From a private party: its noisy count of patients, over the federation's.",
        examples=[None],
    )


class VoteHeader(Document):
    """This line comes before a vote's ciphertexts."""

    FORMAT = "vote"
    user: Name  # who asked the party, which must be the query's owner
    key_id: Digest | None  # for shown rows. Hidden ones are under a key that only the request has
    settings: Digest
    rows: int
    request: Digest  # of the bytes that the party was sent
