"""Founding a private federation, and keeping its noisy sums in step with its parties."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from itertools import permutations
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from memfhe.agreement.looks import note_private_looks, with_private_look
from memfhe.agreement.sites import refuse_disagreements
from memfhe.crypto.names import Release
from memfhe.data import Dataset, read_dataset
from memfhe.data.coding import embedded
from memfhe.data.options import Schema
from memfhe.data.patients import with_ids
from memfhe.errors import DataError, InputError
from memfhe.formats import Document, format_of
from memfhe.founding.encoding import check_encoder, hand_out_network
from memfhe.founding.folder import Founded, found_federation, new_folder
from memfhe.founding.sites import Sample
from memfhe.kinds import USUAL_EPSILON, no_codebook, other_kinds
from memfhe.methods.noise import Patients
from memfhe.methods.private.budget import Budget, storing_noise
from memfhe.methods.private.cohort import Cohort, cohort_of
from memfhe.methods.private.comparing import SiteSums, compare_sites, notes_on
from memfhe.methods.private.hiding import PrivateHiding
from memfhe.methods.private.limits import check_epsilon, check_patients
from memfhe.methods.private.summary import PrivateSummary
from memfhe.protocol.members.federation import JoinRequest
from memfhe.protocol.members.organiser import Organiser
from memfhe.remedies import option
from memfhe.settings.codebook.reading import of_classes, read_codebook
from memfhe.settings.codebook.record import Codebook
from memfhe.settings.describing import described
from memfhe.summaries.summary import is_summary

_FILE = "summaries.json"


class _Summaries(Document):
    """The organiser keeps them apart, so that one can be taken out again."""

    FORMAT = "private-summaries"
    VERSION = 2  # for the summaries' own

    by_key: dict[str, PrivateSummary]  # by a party's identity key
    samples: tuple[PrivateSummary, ...]  # which name no party


def _read(sample: Any, schema: Schema) -> Dataset:
    return read_dataset(sample, schema=schema)


@dataclass(frozen=True)
class PrivateSites:
    """What a private federation is founded on, besides the summaries in its join requests."""

    samples: Sequence[Sample]
    read: Callable[[Any, Schema], Dataset] = _read
    epsilon: float | None = None
    codebook: str | PathLike[str] | None = None
    label: str | None = None
    strict: bool = True
    schema: Schema = field(default_factory=Schema)  # with the encoder, if there is one
    classes: Sequence[str] = ()  # which, with an encoder, stand for a codebook
    rows_are_patients: bool = False


def private_summary_in(sample: object) -> PrivateSummary | None:
    if not isinstance(sample, str | PathLike):
        return None
    if (kind := format_of(path := Path(sample))) == JoinRequest.FORMAT:
        return JoinRequest.load(path).private_summary
    return PrivateSummary.load(path) if kind == PrivateSummary.FORMAT else None


@contextmanager
def founding_privately(
    folder: Path,
    sites: PrivateSites,
    describe: str | PathLike[str] | None,
    release: Release,
    parties: Sequence[str],
    requests: Sequence[JoinRequest],
    **members: Any,
) -> Iterator[Founded]:
    """As `founding`. The kits that it makes are charged for the samples, which may hold their
    patients."""
    with new_folder(folder), ExitStack() as stack:
        sent = {r.name: r.private_summary for r in requests if _may_join(r) and r.private_summary}
        files = {str(s): _summary_file(cast(str, s)) for s in sites.samples if is_summary(s)}
        codebook, advice = _agreed_codebook(sites, sent | files)
        epsilon = _own_epsilon(sites, sent, files)
        own = _read_samples(sites, codebook)
        misfits = [f"{name}: {note}" for name, rows in own.items() for note in rows.misfits]
        compared = {n: SiteSums.of_summary(s) for n, s in _named_once(sent | files).items()}
        compared |= {name: SiteSums.of_rows(codebook, rows.patients) for name, rows in own.items()}
        misfits += [finding.note for finding in compare_sites(codebook, compared)]
        misfits += note_private_looks(sent | files)
        refuse_disagreements(misfits if sites.strict else [])
        advice += dict.fromkeys(note for rows in own.values() for note in rows.notes)
        advice += note_no_summary(requests)
        samples = _distinct([*files.values()], besides=[*sent.values()])
        spent = max((summary.rho for summary in samples), default=0)
        if own:
            pooled = _pooled([rows.patients for rows in own.values()])
            samples.append(PrivateSummary.draw_without_kit(codebook, pooled, epsilon))
            spent += samples[-1].rho
        if not (sent or samples):
            raise InputError(f"{option('like')} is needed: the rows, or each party's summary")
        everyone = [*parties, *(request.name for request in requests if request.role == "party")]
        hiding = _merged(summaries := [*sent.values(), *samples], len(everyone), release)
        if parties:
            hiding = hiding.model_copy(update={"epsilon": max(epsilon, hiding.epsilon)})
        if sites.strict:
            check_patients(hiding, summaries)
        settings = with_private_look(codebook.settings, hiding)
        settings = described(settings, describe, everyone) if describe else settings
        if own:
            stack.enter_context(storing_noise())
        organiser = found_federation(
            folder, settings, parties, requests=requests, hiding=hiding, **members
        )
        by_key = {r.identity_key: sent[r.name] for r in requests if r.name in sent}
        _Summaries(by_key=by_key, samples=samples).save(folder / _FILE)
        sketches = [summary.sketch for summary in summaries if summary.sketch]
        for kit in (kit for kit in organiser.local_kits() if kit.role == "party"):
            Budget.new(codebook, epsilon, spent, sketches).save(kit.budget_file)
        advice += hand_out_network(organiser, sites.schema.home)
        yield Founded(organiser, advice, misfits, hiding.notes(settings))


def with_summaries(
    organiser: Organiser,
    requests: Sequence[JoinRequest] = (),
    files: Mapping[str, PrivateSummary] | None = None,
    leaving: str = "",
    strict: bool = False,
) -> tuple[PrivateHiding, list[str]]:
    """Returns the hiding for the next revision, and notes on the sites that disagree.

    A request's summary replaces that party's last, and those of `files` replace all that name no
    party. If `strict`, new sums are refused where a founding would refuse them.
    """
    samples = [*(files := files or {}).values()]
    federation, path = organiser.federation, organiser.folder / _FILE
    old = federation.private
    assert old is not None
    new = {
        r.identity_key: r.private_summary for r in requests if _may_join(r) and r.private_summary
    }
    for summary in (*new.values(), *samples):
        if difference := old.codebook.difference(summary.codebook):
            raise DataError(f"that summary's codebook and the federation's differ in {difference}")
    kept = _Summaries.load(path)
    kept = _Summaries(by_key=kept.by_key | new, samples=_distinct(samples) or kept.samples)
    staying = {p.identity_key: p.name for p in federation.parties.values() if p.name != leaving}
    staying |= {request.identity_key: request.name for request in requests}
    summaries = [summary for key, summary in kept.by_key.items() if key in staying]
    if not (summaries := summaries + _distinct(kept.samples, besides=summaries)):
        return old, []
    named = {staying[key]: summary for key, summary in kept.by_key.items() if key in staying}
    named |= files or {f"the founding's sample {n}": s for n, s in enumerate(kept.samples, 1)}
    compared = {name: SiteSums.of_summary(summary) for name, summary in _named_once(named).items()}
    findings = compare_sites(old.codebook, compared)
    hiding = _merged(summaries, len(staying), old.release)
    if strict:
        for summary in (*new.values(), *samples):
            check_epsilon(summary.epsilon)
        if hiding.margin < old.margin:
            check_patients(hiding, summaries)
        refuse_disagreements(notes_on(findings, [*(staying[key] for key in new), *files]))
    kept.save(path)
    return hiding, [finding.note for finding in findings]


def renewed(
    organiser: Organiser, paths: Sequence[Sample], strict: bool
) -> tuple[PrivateHiding, list[str]]:
    """From the files that `revise hide-rows` is given."""
    requests, files = [], {}
    for path in (Path(cast(str, path)) for path in paths):
        summary = _summary_file(path)
        if format_of(path) != JoinRequest.FORMAT:
            files[str(path)] = summary
        elif (request := JoinRequest.load(path)).identity_key in {
            party.identity_key for party in organiser.federation.parties.values()
        }:
            requests.append(request)
        else:
            raise InputError(f"{path} is from no party of this federation")
    return with_summaries(organiser, requests, files, strict=strict)


def note_no_summary(requests: Sequence[JoinRequest]) -> list[str]:
    return [
        f"{request.name} sent no summary, and cannot vote until it has run `memfhe summarise DATA "
        "--kit KIT --private EPSILON`; its new request is then for `memfhe revise hide-rows --like`"
        for request in requests
        if request.role == "party" and not request.private_summary
    ]


def _own_epsilon(
    sites: PrivateSites, sent: Mapping[str, PrivateSummary], files: Mapping[str, PrivateSummary]
) -> float:
    """The ε of the samples, and of the kits that the founding makes. One that is given is also
    the most that any member may have spent."""
    for name, summary in {**sent, **files}.items():
        if sites.epsilon is not None and summary.epsilon > sites.epsilon:
            raise InputError(f"{name} has spent more than ε = {sites.epsilon:g}")
    usual = max((summary.epsilon for summary in files.values()), default=USUAL_EPSILON)
    epsilon = usual if sites.epsilon is None else sites.epsilon
    if sites.strict:
        check_epsilon(max([epsilon, *(summary.epsilon for summary in sent.values())]))
    return epsilon


def _merged(summaries: Sequence[PrivateSummary], parties: int, release: Release) -> PrivateHiding:
    """Each party's votes have noise of their own, even where one sample stands for several."""
    hiding = PrivateHiding.of(summaries, release)
    noise = hiding.noise * math.sqrt(max(parties / len(summaries), 1))
    return hiding.model_copy(update={"noise": noise})


def _may_join(request: JoinRequest) -> bool:
    if request.summary:
        raise InputError(
            f"{request.name}'s request has an exact summary, which a private federation cannot "
            f"take. Delete it, and have that party make a private kit. {other_kinds()}"
        )
    return request.role == "party"


def _summary_file(path: str | Path) -> PrivateSummary:
    if (summary := private_summary_in(path)) is None:
        raise InputError(f"{path} has no private summary, as `summarise` makes. {other_kinds()}")
    return summary


def _distinct(
    summaries: Sequence[PrivateSummary], besides: Sequence[PrivateSummary] = ()
) -> list[PrivateSummary]:
    """A draw is known by its moments, which stay when it gains a sketch or its classes swap."""
    seen = [summary.moments for summary in (*besides, *summaries)]
    return [s for n, s in enumerate(summaries, len(besides)) if s.moments not in seen[:n]]


def _named_once(summaries: Mapping[str, PrivateSummary]) -> dict[str, PrivateSummary]:
    """A summary that is given twice is one site, under its first name."""
    seen = [summary.moments for summary in summaries.values()]
    return {name: s for n, (name, s) in enumerate(summaries.items()) if s.moments not in seen[:n]}


def _agreed_codebook(
    sites: PrivateSites, summaries: Mapping[str, PrivateSummary]
) -> tuple[Codebook, list[str]]:
    pin = sites.schema.encoder or next((s.codebook.encoder for s in summaries.values()), None)
    if sites.classes and (sites.codebook or not pin):
        raise InputError(
            f"a private federation has its codebook's classes, and no {option('classes')}"
        )
    if sites.codebook is not None:
        source, (codebook, notes) = (
            str(sites.codebook),
            read_codebook(sites.codebook, sites.label, pin),
        )
    elif pin and (sites.classes or not summaries):
        source, codebook, notes = option("classes"), of_classes(sites.classes, pin), []
    elif summaries:
        source, notes = next(iter(summaries)), []
        codebook = summaries[source].codebook
    else:
        raise no_codebook()
    check_encoder(sites.schema, codebook.encoder)
    for name, summary in summaries.items():
        if difference := codebook.difference(summary.codebook):
            raise DataError(
                f"the codebooks of {source} and {name} differ in {difference}; all need the same"
            )
    return codebook, notes


def _read_samples(sites: PrivateSites, codebook: Codebook) -> dict[str, Cohort]:
    """A patient who is in two samples would count twice, so one that repeats another is refused."""
    own, schema = {}, replace(codebook.data_schema, home=sites.schema.home)
    for number, sample in enumerate(sites.samples, 1):
        if not is_summary(sample):
            named = isinstance(sample, str | PathLike) and str(sample) not in own
            data = (
                with_ids(embedded(sample, schema))
                if isinstance(sample, Dataset)
                else sites.read(sample, schema)
            )
            own[str(sample) if named else f"sample {number}"] = cohort_of(
                codebook, data, sites.strict, sites.rows_are_patients
            )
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


def _pooled(sites: Sequence[Patients]) -> Patients:
    """Each site numbers its own patients."""
    firsts = np.cumsum([0, *(len(site.owners) for site in sites)])
    return Patients(
        np.vstack([site.features for site in sites]),
        np.concatenate([site.labels for site in sites]),
        np.concatenate([site.owners + first for site, first in zip(sites, firsts, strict=False)]),
        sites[0].classes,
    )
