"""The steps of the private method."""

import hashlib
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from memfhe.agreement.labels import misfit_labels
from memfhe.agreement.looks import note_look
from memfhe.arrays import Array, Floats, Integers
from memfhe.data.dataset import Dataset
from memfhe.data.options import Schema
from memfhe.errors import FormatError, InputError
from memfhe.methods.choices import Choices
from memfhe.methods.contributors import Contributor, contributors_in
from memfhe.methods.interface import Holdings, Method, Roster
from memfhe.methods.kinds import USUAL_EPSILON
from memfhe.methods.noise import SHARES, promise
from memfhe.methods.private.adding import uncounted, with_new
from memfhe.methods.private.budget import NO_BUDGET, Budget, storing_noise
from memfhe.methods.private.cohort import Cohort, cohort_of
from memfhe.methods.private.drawing import budget_for
from memfhe.methods.private.features import widths_of
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.limits import check_draw, check_epsilon, objections
from memfhe.methods.private.summary import PrivateSummary
from memfhe.methods.steps import Merged, Site, Summarised, Trained, Voting
from memfhe.outcomes.interface import Outcome
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.typical import Cell
from memfhe.summaries.noisy_moments import as_matrix


@dataclass(frozen=True, eq=False)
class Private(Method):
    kind = "private"
    takes = frozenset(
        {
            "private",
            "codebook",
            "groups",
            "rows_are_patients",
            "spend",
            "add",
            "expect_contributors",
        }
    )
    releases = ("scores", "labels")
    noisy, shows_rows = True, False
    why_fixed = (
        "a private federation keeps its codebook, for which the parties' noise was drawn. "
        "Another needs a new federation, and what that spends adds to each patient's ε"
    )
    summary_type, memory_type = PrivateSummary, Budget
    model_file, no_model = Budget.FILE, NO_BUDGET

    hiding: PrivateHiding

    @classmethod
    def summarise(cls, site: Site, choices: Choices, holdings: Holdings | None) -> Summarised:
        """A kit has one summary, which is drawn if it has none yet."""
        from memfhe.methods.private.agreeing import agreed_codebook  # which loads the reader

        if holdings is None:
            codebook, epsilon = agreed_codebook(choices, {}), _first_epsilon(choices)
            rows = _read(site, codebook, choices)
            summary = PrivateSummary.draw_without_kit(codebook, rows.patients, epsilon)
            return Summarised(summary, _contents(epsilon), None, rows.patient_count)

        budget: Budget | None = holdings.memory
        present = holdings.method if isinstance(holdings.method, Private) else None
        known = budget.codebook if budget else present.codebook if present else None
        codebook = agreed_codebook(choices, {}, known)
        had_one = holdings.used or isinstance(holdings.sent, PrivateSummary)
        if budget is None and choices.private is None and had_one:
            raise InputError(NO_BUDGET)  # it may have lost one, so it draws only if it is told to
        budget = budget or Budget.new(codebook, _first_epsilon(choices))
        if choices.private not in (None, budget.epsilon) or codebook.difference(budget.codebook):
            raise InputError(f"this kit keeps its codebook, and its ε of {budget.epsilon:g}")
        if holdings.method:
            budget.check_fits(holdings.method.hiding)
        if budget.costs and budget.summary is None:
            raise InputError("the federation was founded on this party's summary already")

        rows = _read(site, codebook, choices)
        votes_in = present.hiding if present and holdings.listed else None
        if votes_in and not budget.costs:
            check_draw(votes_in, budget.epsilon)  # since it votes with these sums at once
        if votes_in and budget.draws and not (budget.has_drawn(rows.digest) or choices.spend):
            raise InputError(
                "these are not the rows and patients that this party's noise was drawn for; "
                "`memfhe train --spend` draws it for others, or `--add` for new patients alone, "
                "and writes their summary"
            )
        budget, notes = budget_for(budget, rows, choices, votes_in)
        choices.tell(*notes)
        assert budget.summary is not None
        contents = _contents(budget.epsilon_spent)
        return Summarised(budget.summary, contents, budget, rows.patient_count)

    @classmethod
    def merge(cls, sites: Sequence[Site], choices: Choices, roster: Roster) -> Merged:
        from memfhe.methods.private.merging import merge

        old = roster.method.hiding if isinstance(roster.method, Private) else None
        release = choices.release or (old.release if old else cls.releases[0])
        return merge(sites, choices, roster, old, release)

    def admit(self, sites: Sequence[Site], choices: Choices, roster: Roster) -> Merged:
        merged = self.merge(sites, choices, roster)
        notes = (merged.hiding or self.hiding).notes(self.settings)
        return replace(merged, advice=[*merged.advice, *notes])

    def train(self, data: Dataset, choices: Choices, holdings: Holdings) -> Trained:
        """Draw noise, unless the kit has some for these very rows."""
        old: Budget | None = holdings.memory
        if old is None:
            raise InputError(NO_BUDGET)
        old.check_fits(self.hiding)
        if choices.add and choices.spend is not None:
            raise InputError(f"{option('add', True)} spends nothing, so give no {option('spend')}")
        if choices.add and old.draws:
            return self._add(old, data, choices)
        rows = self.checked(old.codebook, data, choices)
        new, notes = budget_for(old, rows, choices, self.hiding)
        if choices.spend is not None and (new.costs == old.costs or not old.draws):
            notes.append(f"{option('spend')} spent nothing, as these rows needed no more noise")
        elif choices.spend is not None and choices.spend > old.epsilon:
            notes.append(f"this draw cost ε = {old.epsilon:g}, which is this party's most for one")
        choices.tell(*notes)
        notes = rows.notes + rows.misfits + notes
        same = [draw.name for draw in new.draws] == [draw.name for draw in old.draws]
        awaited = "" if same else "the federation's sums fit these rows less well"
        return Trained(new, new, notes, new.summary, rows.patient_count, awaited=awaited)

    def _add(self, old: Budget, data: Dataset, choices: Choices) -> Trained:
        table = cohort_of(old.codebook, data, False, choices.rows_are_patients)
        if (fresh := uncounted(old, table, self.hiding, choices.strict)).any():
            rows = self.checked(old.codebook, data, choices, fresh)
            new, notes = with_new(old, rows, table, self.hiding, choices.strict)
            choices.tell(*notes)
            patients, notes = rows.patient_count, rows.notes + rows.misfits + notes
        else:
            new, patients, notes = old.knowing(table), 0, []
        awaited = "the party votes as before" if new.taken_in(self.hiding) != new.draws else ""
        left_out = table.patient_count - patients
        return Trained(new, new, notes, new.summary, patients, left_out, awaited)

    def checked(
        self, codebook: Codebook, data: Dataset, choices: Choices, only: Array | None = None
    ) -> Cohort:
        """Code a site's rows, or `only` those of its new patients, and refuse them if they do not
        fit. Those are checked by themselves, so that the others cannot hide a fault."""
        if only is not None and not only.all():
            choices.tell("only the new patients' rows are checked, and numbered in any note")
            data = data.take(only)
        rows = cohort_of(codebook, data, choices.strict, choices.rows_are_patients)
        rows.misfits.extend(note_look(self.settings, data, data.rows) if choices.compare else [])
        rows.tell(choices.tell, choices.strict)
        return rows

    def vote(self, model: Budget, party: str) -> Voting:
        """The weights follow from noisy sums alone, and so does all else here."""
        model.check_fits(self.hiding)
        if not model.draws:
            raise InputError(Method.no_model)
        widths = [{width} for width in widths_of(model.codebook)]
        pooled = model.pooled(self.hiding, party)
        if any({*map(len, draw.targets)} not in widths for draw in (*model.draws, *pooled)):
            raise FormatError("its budget file is damaged: the sums are not of its codebook")
        weights = self.hiding.weights([*model.taken_in(self.hiding), *pooled])
        digest = hashlib.sha256(weights.astype("<i8").tobytes()).digest()
        share, why = self.hiding.share(weights), "it is a private party"
        return Voting(digest, self.hiding.known, None, why, weights, share, model.epsilon_spent)

    def suspicions(self, model: Budget, candidates: Dataset, members: Integers) -> Floats:
        """Make the best linear guess at who is in, from all three sums, weighed by their noise."""
        (draw,), outcome = model.draws, self.settings.outcome
        assert draw.summary is not None
        features, truth, *_ = cohort_of(model.codebook, candidates).patients
        cells, weights, targets = outcome.contributions(truth)
        one_hot, centred = np.eye(outcome.cells)[cells], targets / outcome.one
        precision = {name: share / SHARES["moments"] for name, share in SHARES.items()}
        precision["targets"] /= outcome.bound / outcome.one**2
        near = features @ features.T
        kernel = near**2 * np.outer(weights, weights) + precision["targets"] * near * (
            centred @ centred.T
        )
        kernel += precision["counts"] * one_hot @ one_hot.T
        seen = weights * ((features @ as_matrix(draw.summary.moments)) * features).sum(axis=1)
        seen += precision["targets"] * ((centred @ draw.targets) * features).sum(axis=1)
        seen += precision["counts"] * one_hot @ draw.counts
        prior = np.clip(sum(draw.counts) / len(truth), 0.01, 0.99)
        ridge = draw.summary.deviation**2 / (prior * (1 - prior)) * np.eye(len(truth))
        return np.linalg.solve(kernel + ridge, seen - prior * kernel.sum(axis=1))

    def load(self, path: Path) -> Budget:
        return Budget.load(path)

    @classmethod
    def trained_under(cls, path: Path) -> str | None:
        with suppress(FormatError):
            budget = Budget.recall(path.parent)
            return budget.codebook.settings.digest if budget and budget.draws else None
        return ""

    @classmethod
    def storing(cls, kit: Path | None = None) -> AbstractContextManager[None]:
        return storing_noise(kit)

    @property
    def outcome(self) -> Outcome:
        return replace(self.settings.outcome, baseline=self.hiding.baseline)

    @property
    def epsilon(self) -> float:
        return self.hiding.epsilon

    @property
    def doubt(self) -> str | None:
        return self.hiding.doubt

    @property
    def waiting(self) -> str | None:
        return self.hiding.waiting

    @property
    def contributors(self) -> list[Contributor]:
        return contributors_in(self.hiding.pools)

    def misfit_labels(self, truth: Array) -> list[str]:
        return misfit_labels(self.codebook, truth)

    def objections(self) -> list[str]:
        return objections(self.hiding)

    @cached_property
    def codebook(self) -> Codebook:
        """This has the words that the settings keep for it."""
        return Codebook(**self.hiding.codebook.model_dump() | {"glossary": self.settings.glossary})

    def schema(self, labelled: bool = True) -> Schema:
        """Images that are asked about are not read by a codebook."""
        if labelled:
            return self.codebook.data_schema
        if self.settings.encoder:
            return self.settings.data_schema
        return replace(self.codebook.data_schema, mostly_blank=self.hiding.mostly_blank)

    def usual_row(self) -> list[Cell]:
        return [None] * len(self.settings.features)


def _first_epsilon(choices: Choices) -> float:
    epsilon = USUAL_EPSILON if choices.private is None else choices.private
    if choices.strict:
        check_epsilon(epsilon)
    return epsilon


def _read(site: Site, codebook: Codebook, choices: Choices) -> Cohort:
    data = site.rows(replace(codebook.data_schema, home=choices.schema.home))
    rows = cohort_of(codebook, data, choices.strict, choices.rows_are_patients)
    rows.tell(choices.tell, choices.strict)
    if rows.misfits:
        choices.tell(
            "noise that never leaves costs nothing: to mend these, delete what this writes"
        )
    return rows


def _contents(epsilon: float) -> str:
    sums = "counts by outcome, moments and a sketch of how the outcomes differ, all with noise"
    return f"the codebook, and {sums}, so that {promise(epsilon)}"
