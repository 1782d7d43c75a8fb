"""A party trains and votes as its kit says."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from memfhe.agreement.rows import read_rows
from memfhe.contributing.pooling import pool
from memfhe.contributing.run import Pooling
from memfhe.crypto.circuits import DEFAULT_CIRCUIT
from memfhe.data import Dataset
from memfhe.data.coding import PerRow
from memfhe.data.from_python import labelled_rows
from memfhe.errors import InputError
from memfhe.methods.choices import Choices
from memfhe.methods.interface import Method
from memfhe.methods.registry import method_for
from memfhe.methods.steps import Decoded
from memfhe.model import FuzzyClassifier, load_model
from memfhe.outcomes.quantity import Quantity
from memfhe.outcomes.time_to_event import TimeToEvent, earlier_of
from memfhe.protocol.members.kit import Kit
from memfhe.study.exported import ExportedModel
from memfhe.study.validated import AnyValidated, Validated, ValidatedNumber, ValidatedTime
from memfhe.study.validating import check_terms, validate
from memfhe_party.ballots import UNTRAINED, ShownBallot
from memfhe_party.notes import warn
from memfhe_party.remembering import remembered_ids
from memfhe_party.training import Privacy, train_kit
from memfhe_party.voting import Voter

if TYPE_CHECKING:
    from httpx import AsyncBaseTransport

__all__ = ["Party", "Pooling", "Validated", "ValidatedNumber", "ValidatedTime"]


class Party:
    """A party trains into its kit, and votes from it. Rows are raw: a data frame, or an array
    in the federation's order of features. A `transport` replaces the network, for tests.
    """

    def __init__(
        self, kit: str | PathLike[str], *, transport: "AsyncBaseTransport | None" = None
    ) -> None:
        self._kit = Kit(kit, "party")
        self._voter = Voter(self._kit, transport)

    def train(
        self,
        rows: ArrayLike | Dataset,
        labels: ArrayLike,
        *,
        model: FuzzyClassifier | None = None,
        privacy: Privacy | None = None,
        strict: bool = True,
        trust_statistics: bool = False,
        groups: PerRow | None = None,
        rows_are_patients: bool = False,
        spend: float | None = None,
        add: bool = False,
        autoencoders: bool | None = None,
    ) -> None:
        """Fit a copy of `model`, or the default one, and put it in place of the kit's model.

        Where the federation hides rows, this fits the party's weights for those too. Rows that
        disagree with the federation's raise `DataError`, or with `strict=False` are only logged.
        Class statistics that look made up to expose rows raise it, unless you `trust_statistics`.

        With `autoencoders=False` it fits only those weights, and cannot vote on shown rows.
        `privacy` adds the paper's noise to the training values.

        A private party draws its noise here, unless it has for these rows. With `add` it counts
        the patients among them whom it has not counted yet, at no cost. Any other change of its
        rows needs an ε to `spend`. Its patients are known by the codebook's id column, and by
        `groups`, which is each row's patient or their column. Without ids it is refused, unless
        `rows_are_patients` says that no patient has two rows.
        """
        kit = self._kit
        given: dict[str, Any] = {"model": model, "privacy": privacy, "spend": spend, "add": add}
        given["rows_are_patients"] = rows_are_patients
        method_for(kit.method.kind, groups=groups, **given)
        data, notes = labelled_rows(
            rows, labels, kit.own_schema(), groups, remembered_ids(kit.path)
        )
        warn(*notes)
        given |= {"trust_statistics": trust_statistics, "autoencoders": autoencoders}
        trained = train_kit(kit, data, Choices(tell=warn, strict=strict, **given))
        if trained.left_out is not None:
            warn(f"added {trained.patients}, and left out {trained.left_out} counted patients")

    def validate(
        self,
        rows: ArrayLike | Dataset,
        labels: ArrayLike,
        model: str | PathLike[str],
        *,
        spend: float | None = None,
        output: str | PathLike[str] | None = None,
        strict: bool = True,
        groups: PerRow | None = None,
        rows_are_patients: bool = False,
    ) -> AnyValidated:
        """Measure the exported `model`, less this party's own part, and return the exact figures.

        They are a `Validated` for classes, a `ValidatedTime` or a `ValidatedNumber`.

        With an ε to `spend`, write noisy counts to `output`, for `memfhe report`. The party's total
        rises by that ε, unless it has drawn those very counts before. The rows are checked, and
        their patients known, as in `train`.
        """
        kit, file = self._kit, None if output is None else Path(output)
        check_terms(spend, file)
        exported = ExportedModel.open(model)
        data, notes = labelled_rows(
            rows, labels, kit.own_schema(), groups, remembered_ids(kit.path)
        )
        warn(*notes)
        given: dict[str, Any] = {"spend": spend, "rows_are_patients": rows_are_patients}
        choices = Choices(tell=warn, strict=strict, **given)
        return validate(kit, exported, data, choices, file)

    def pool(
        self,
        files: str | PathLike[str] | Sequence[str | PathLike[str]] = (),
        *,
        output: str | PathLike[str] | None = None,
        strict: bool = True,
        dry_run: bool = False,
    ) -> Pooling:
        """Add up contributions with noise, as `memfhe pool` does. The `files` may be folders.

        The helper writes its total to `output`. The host is given that among its files, and writes
        a request for the organiser. A file that cannot be counted raises `InputError` before any
        noise is drawn, or with `strict=False` is only logged. A `dry_run` only checks the files.
        """
        paths = [*map(Path, [files] if isinstance(files, str | PathLike) else files)]
        total = None if output is None else Path(output)
        return pool(self._kit, paths, total, strict=strict, dry_run=dry_run, tell=warn)

    @property
    def model(self) -> FuzzyClassifier:
        """This is the kit's model as it is now."""
        if not self._voter.basis.revision.method.shows_rows:
            raise InputError(f"a {self._kit.method.kind} party has no autoencoder")
        return load_model(self._kit.model_file)

    @property
    def epsilon_spent(self) -> float | None:
        """A private party has spent this in all, on whatever has ever left this kit."""
        return memory.spent() if (memory := self._kit.memory) else None

    def predict(self, rows: ArrayLike) -> list[str]:
        """Return the labels that this party alone gives, in the clear. A number's label is its
        estimate as text, as in a `Prediction`."""
        method, (labels, answers) = self._answer(rows)
        if (number := method.settings.measurement) and answers is not None:
            return [*map(number.rounded, answers[:, 0])]
        return [method.settings.classes[label] for label in labels]

    def estimate(self, rows: ArrayLike, *, at: float | None = None) -> list[float]:
        """Return this party's own estimates of a number, or its own risks of an event, in the
        clear. The risks are by the horizon, or by the earlier time `at`."""
        method, (_, answers) = self._answer(rows)
        outcome = method.outcome
        if answers is None or not isinstance(outcome, TimeToEvent | Quantity):
            raise InputError(f"this federation predicts {outcome.title}, so call `predict`")
        if earlier := earlier_of(outcome, at):
            answers = earlier.probabilities(answers)
        return [*map(float, answers[:, outcome.place if isinstance(outcome, TimeToEvent) else 0])]

    def _answer(self, rows: ArrayLike) -> tuple[Method, Decoded]:
        _, revision, voting = self._voter.basis
        method, settings = revision.method, revision.settings
        coded, notes = read_rows(settings, rows, self._kit.schema(labelled=False))
        warn(*notes)
        if voting.score:
            result = voting.score(coded)[1]
        elif method.hiding and voting.weights is not None:
            result = method.hiding.clear_sums(settings, coded, voting.weights)
        else:
            raise InputError(f"{self._kit.name} cannot answer: {UNTRAINED}")
        return method, method.decode(result, voting.classes)

    async def vote(
        self, query_id: str, user: str, public_key: bytes, block: bytes, *, timeout: float = 30
    ) -> None:
        """Vote on the tournament, for a server of your own.

        Score the rows in `block`, which is the body of a `user`'s request just as it came. Encrypt
        the vote under its `public_key`, and give it to the cloud for `query_id` within `timeout`
        seconds. The cloud counts it only if the query was opened for those very bytes.
        """
        if not isinstance(block, bytes):
            raise InputError("a vote is bound to the user's request, so give its bytes, not rows")
        key = DEFAULT_CIRCUIT.read_public_key(public_key)
        await self._voter.vote(ShownBallot(query_id, user, block, key), timeout)

    async def aclose(self) -> None:
        await self._voter.aclose()
