"""A federation's description says this of a time to an event, or of a number."""

from typing import Self

from pydantic import Field

from memfhe.outcomes.interface import Outcome
from memfhe.outcomes.quantity import Quantity
from memfhe.outcomes.time_to_event import TimeToEvent
from memfhe.protocol.messages.bodies import Reply


class CurvePoint(Reply):
    time: float = Field(examples=[90])
    risk: float = Field(description="Of the federation's patients, by then.", examples=[0.16])
    doubt: float = Field(
        description="The deviation of log(Λ(time) / Λ(horizon)), which widens the intervals of "
        "risks by that time. Between two points, Λ·exp(1.96·doubt) is linear.",
        examples=[0.02],
    )


class FollowUpDescription(Reply):
    event: str = Field(description="The class that is the event.", examples=["dead"])
    horizon: float = Field(description="Risks are by then, or by an earlier `at`.", examples=[180])
    unit: str = Field(description="Of all the times.", examples=["days"])
    curve: list[CurvePoint] = Field(
        description="From the federation's noisy life table. The cumulative hazard, Λ = "
        "−log(1 − risk), is linear between two points. A patient with the risk p by the horizon "
        "has 1 − (1 − p)^(Λ(s) / Λ(horizon)) by the time s. Competing risks are not modelled."
    )

    @classmethod
    def of(cls, outcome: Outcome) -> Self | None:
        if not isinstance(outcome, TimeToEvent):
            return None
        own, curve = outcome.follow_up, outcome.curve
        doubts = [outcome.earlier(time).doubt for time, _ in curve[1:]]
        points = [
            CurvePoint(time=time, risk=risk, doubt=doubt)
            for (time, risk), doubt in zip(curve, [doubts[0], *doubts], strict=True)
        ]
        return cls(event=own.event, horizon=own.horizon, unit=own.unit, curve=points)


class MeasurementDescription(Reply):
    name: str = Field(description="Of its column.", examples=["stay"])
    unit: str = Field(examples=["days"])
    usual: tuple[float, float] = Field(description="As the codebook has it.", examples=[[1, 30]])
    decimals: int = Field(description="How many a label has.", examples=[1])

    @classmethod
    def of(cls, outcome: Outcome) -> Self | None:
        if not isinstance(outcome, Quantity):
            return None
        own = outcome.measurement
        return cls(name=own.name, unit=own.unit, usual=own.usual, decimals=own.decimals)
