"""This is all that the gateway needs of whatever answers its rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import Any

from memfhe.data.options import Schema
from memfhe.errors import MismatchError
from memfhe.methods.interface import Method
from memfhe.settings.record import Settings
from memfhe_services.gateway.description import FederationDescription
from memfhe_services.gateway.reading.submission import Submission
from memfhe_user.options import BatchOptions
from memfhe_user.prediction import Prediction

Progress = Callable[[int], None]


class Answerer(ABC):
    @abstractmethod
    def running(self) -> AbstractAsyncContextManager[None]:
        """Be able to answer within the block, or else stop the gateway from starting."""

    @abstractmethod
    async def problem(self) -> str | None:
        """Say why nothing can be answered now, if that is so."""

    @abstractmethod
    async def current(self) -> tuple[Method, Schema]:
        """Return the method that answers now, and the schema by which its rows are read."""

    @abstractmethod
    async def describe(self) -> FederationDescription:
        """Describe the federation, and how things stand with whatever answers for it."""

    @abstractmethod
    def examples(self) -> tuple[FederationDescription, dict[str, Any]]:
        """Return a description, and the fields of a reply that say how it came about, as examples.
        This asks nobody, but it may block."""

    @abstractmethod
    async def predict(self, app: str, submission: Submission) -> Prediction:
        """Answer a request whose caller is waiting."""

    @abstractmethod
    async def check(self, submission: Submission) -> None:
        """Raise whatever would fail a job at once."""

    @abstractmethod
    async def before_resuming(self) -> None:
        """Wait until a job from before a restart can go on."""

    @abstractmethod
    async def work(
        self, app: str, submission: Submission, progress: Progress, journal: Path | None
    ) -> Prediction:
        """Answer a job. Its `journal` has any answers that the federation has given it so far."""


def options_for(
    submission: Submission,
    settings: Settings,
    progress: Progress | None = None,
    journal: Path | None = None,
) -> BatchOptions:
    """Return a submission's options, unless its rows were coded under other settings than these."""
    if not settings.accepts(submission.settings):
        raise MismatchError("the federation's settings have changed; send the rows again")
    return BatchOptions(**submission.choices.given(), progress=progress, journal=journal)
