"""Adding up the sites' noisy sums, when a federation is founded and whenever its parties change."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from memfhe.agreement.sites import refuse_disagreements
from memfhe.crypto.names import Release
from memfhe.errors import DataError, InputError
from memfhe.formats import Document
from memfhe.methods.choices import Choices
from memfhe.methods.interface import Roster
from memfhe.methods.kinds import USUAL_EPSILON, other_kinds
from memfhe.methods.noise import Patients
from memfhe.methods.private.agreeing import agreed_codebook
from memfhe.methods.private.budget import Budget
from memfhe.methods.private.cohort import Cohort, cohort_of
from memfhe.methods.private.comparing import SiteSums, compare_sites, notes_on
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.limits import check_epsilon, check_patients
from memfhe.methods.private.looks import note_private_looks, with_look
from memfhe.methods.private.pools import TakenPools, title_of
from memfhe.methods.private.summary import PrivateSummary
from memfhe.methods.steps import Merged, Site
from memfhe.remedies import option
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.describing import described

_FILE = "summaries.json"

Summaries = Mapping[str, PrivateSummary]
"""They go by the names that notes call them."""


class _Kept(Document):
    """The organiser keeps the summaries apart, so that one can be taken out again."""

    FORMAT = "private-summaries"
    VERSION = 2

    by_key: dict[str, PrivateSummary]  # by a party's identity key
    samples: tuple[PrivateSummary, ...]  # which name no party
    pools: TakenPools = TakenPools()


def merge(
    sites: Sequence[Site],
    choices: Choices,
    roster: Roster,
    old: PrivateHiding | None,
    release: Release,
) -> Merged:
    """A party's summary replaces its last, and those that name no party replace all such.

    At a founding, rows that are at hand get one summary together. The kits that the organiser makes
    are charged for all that name no party, since those may hold their patients.
    """
    names = {key: name for name, key in roster.parties.items() if key}
    sent, pooled, files = _sent(sites, names, founding=old is None)
    codebook = agreed_codebook(choices, sent | pooled | files, old.codebook if old else None)
    epsilon = _own_epsilon(choices, sent | pooled, files)
    own = _read([site for site in sites if site.read], codebook, choices)
    kept = _Kept.load(roster.folder / _FILE) if old else _Kept(by_key={}, samples=())
    if choices.strict:
        _refuse_older(sent, {names[key]: s for key, s in kept.by_key.items() if key in names})
    by_key = kept.by_key | {roster.parties[name]: summary for name, summary in sent.items()}
    of_parties = {names[key]: summary for key, summary in by_key.items() if key in names}
    earlier = {f"the founding's sample {n}": s for n, s in enumerate(kept.samples, 1)}
    named = _once(of_parties | (files or earlier))
    pools = kept.pools.with_sent(sites).without(choices.leave_out)
    listed, of_pools = pools.listed(names), pools.counted(names)
    new = sent | pooled | files
    found = _compare(codebook, named | of_pools, own, new, choices) if choices.compare else []

    samples = [summary for name, summary in named.items() if name not in of_parties]
    spent = max((summary.rho for summary in samples), default=0)
    if own:
        joined = _joined([rows.patients for rows in own.values()])
        samples.append(PrivateSummary.draw_without_kit(codebook, joined, epsilon))
        spent += samples[-1].rho
    if summaries := [*of_parties.values(), *samples]:
        hiding, budget = _added(summaries, of_pools, len(roster.parties), release), None
    elif old and listed == old.pools:
        hiding, budget = old, None
    elif old:
        raise InputError("no party would be left that has sent a summary of its own patients")
    else:
        raise InputError(f"{option('like')} is needed: the rows, or each party's summary")
    if len(names) < len(roster.parties):
        hiding = hiding.model_copy(update={"epsilon": max(epsilon, hiding.epsilon)})
        budget = Budget.new(codebook, epsilon, spent, [s.sketch for s in summaries if s.sketch])
    waits = bool(hiding.doubt) and (old.waits if old else choices.expect_contributors)
    hiding = hiding.model_copy(update={"pools": listed, "waits": waits})
    if choices.strict and not waits and (old is None or hiding.margin < old.margin):
        check_patients(hiding, summaries, founding=old is None)

    settings = roster.method.settings if roster.method else with_look(codebook.settings, hiding)
    if choices.describe:
        settings = described(settings, choices.describe, roster.parties)
    advice = [*dict.fromkeys(note for rows in own.values() for note in rows.notes)]
    advice += (
        f"{names[site.key]} sent no summary, and cannot vote until it has run `memfhe summarise "
        "DATA --kit KIT --private EPSILON`; its new request is then for `memfhe revise take-in`"
        for site in sites
        if site.key in names and not site.summary
    )
    kept = _Kept(by_key=by_key, samples=samples if files or own else kept.samples, pools=pools)
    return Merged(settings, hiding, advice, found, kept={_FILE: kept}, memory=budget)


def _compare(
    codebook: Codebook,
    named: Summaries,
    own: Mapping[str, Cohort],
    new: Summaries,
    choices: Choices,
) -> list[str]:
    """Note where the sites disagree. Only a site that is new, or at hand, can be refused for it."""
    sums = {name: SiteSums.of_summary(summary) for name, summary in named.items()}
    sums |= {name: SiteSums.of_rows(codebook, rows.patients) for name, rows in own.items()}
    findings, looks = compare_sites(codebook, sums), note_private_looks(new)
    misfits = [f"{name}: {note}" for name, rows in own.items() for note in rows.misfits]
    if choices.strict:
        refuse_disagreements(misfits + notes_on(findings, [*new, *own]) + looks)
    return misfits + [finding.note for finding in findings] + looks


def _sent(
    sites: Sequence[Site], names: Mapping[str, str], founding: bool
) -> tuple[dict[str, PrivateSummary], ...]:
    """Return the summaries of parties, of their pools, and those that name no party."""
    sent, pooled, files = (dict[str, PrivateSummary]() for _ in range(3))
    for site in sites:
        if not isinstance(site.summary, PrivateSummary | None):
            raise InputError(
                f"{site.name} has an exact summary, which a private federation cannot take. Delete "
                f"it, and have that party make a private kit or summary. {other_kinds()}"
            )
        if site.read and not founding:
            raise InputError(f"{site.name} has no private summary, as `summarise` makes")
        if site.key and site.key not in names and not founding:
            raise InputError(f"{site.name} is from no party of this federation")
        if site.summary and site.summary.pool:
            if founding or site.key not in names:
                raise InputError(f"{site.name} is a pool, which only `revise take-in` takes")
            pooled[title_of(site.summary.pool)] = site.summary
        elif site.summary and site.key in names:
            if names[site.key] in sent and not founding:
                raise InputError(
                    "two of those are from one party; its later request has all its patients"
                )
            sent[names[site.key]] = site.summary
        elif site.summary:
            files[site.name] = site.summary
    return sent, pooled, files


def _refuse_older(sent: Summaries, held: Summaries) -> None:
    """A party's ε never falls, and nor do its draws unless it spends more."""

    def age(summary: PrivateSummary) -> tuple[float, int]:
        return summary.epsilon, sum(map(len, summary.added.values()))

    for name in sent.keys() & held.keys():
        if age(sent[name]) < age(held[name]):
            raise InputError(
                f"the federation has a later summary of {name} than this one. If its kit has been "
                f"restored from before that, give {option('strict', False)}"
            )


def _own_epsilon(choices: Choices, sent: Summaries, files: Summaries) -> float:
    """Return the ε of the samples, and of the kits that the founding makes. One that is chosen is
    also the most that any member may have spent."""
    for name, summary in {**sent, **files}.items():
        if choices.private is not None and summary.epsilon > choices.private:
            raise InputError(f"{name} has spent more than ε = {choices.private:g}")
    usual = max((summary.epsilon for summary in files.values()), default=USUAL_EPSILON)
    epsilon = usual if choices.private is None else choices.private
    if choices.strict:
        check_epsilon(max([epsilon, *(summary.epsilon for summary in sent.values())]))
    return epsilon


def _added(
    summaries: Sequence[PrivateSummary], pools: Summaries, parties: int, release: Release
) -> PrivateHiding:
    """Each party's votes have noise of their own, even where one sample stands for several."""
    hiding = PrivateHiding.of([*summaries, *pools.values()], release)
    unseen = max(parties / len(summaries) - 1, 0) * sum(s.deviation**2 for s in summaries)
    noise = math.hypot(hiding.noise, math.sqrt(len(hiding.means) * unseen))
    return hiding.model_copy(update={"noise": noise})


def _once(summaries: Summaries) -> dict[str, PrivateSummary]:
    """Keep a summary that is given twice under its first name. It is known by its moments, which
    stay when it gains a sketch or its classes swap."""
    seen = [summary.moments for summary in summaries.values()]
    return {name: s for n, (name, s) in enumerate(summaries.items()) if s.moments not in seen[:n]}


def _read(sites: Sequence[Site], codebook: Codebook, choices: Choices) -> dict[str, Cohort]:
    """A patient who is in two samples would count twice, so one that repeats another is refused."""
    schema = replace(codebook.data_schema, home=choices.schema.home)
    own = {
        site.name: cohort_of(codebook, site.rows(schema), choices.strict, choices.rows_are_patients)
        for site in sites
    }
    counts = {name: Counter(rows.fingerprints) for name, rows in own.items()}
    for name, other in permutations(counts, 2):
        if counts[name] == counts[other] or (
            counts[name] < counts[other] and _varied(counts[name])
        ):
            raise DataError(f"the rows of {name} are in {other} too; give each patient once")
    return own


def _varied(rows: Counter[bytes]) -> bool:
    """Rows that mostly repeat, as in a table of flags, can be in another sample by chance."""
    return 2 * len(rows) > rows.total()


def _joined(sites: Sequence[Patients]) -> Patients:
    """Join the sites, each of which has numbered its own patients."""
    firsts = np.cumsum([0, *(len(site.owners) for site in sites)])
    return Patients(
        np.vstack([site.features for site in sites]),
        np.concatenate([site.truth for site in sites]),
        np.concatenate([site.owners + first for site, first in zip(sites, firsts, strict=False)]),
        sites[0].outcome,
    )
