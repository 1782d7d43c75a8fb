"""The host adds its parts and its own noise to the helper's total, and keeps that as a draw."""

import math
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from memfhe.contributing.envelopes import Total
from memfhe.contributing.inbox import Arrival
from memfhe.contributing.run import Pooling, Run, itemised, pool_of
from memfhe.contributing.sifting import Sifted
from memfhe.errors import InputError
from memfhe.methods.noise import rho_for
from memfhe.methods.parts import noisy_total
from memfhe.methods.private.budget import NO_BUDGET, Budget
from memfhe.methods.private.hiding import ENOUGH
from memfhe.methods.private.hosted import Hosted


def as_host(run: Run) -> Pooling:
    desk, kit = run.desk, run.desk.kit
    if not isinstance(budget := kit.memory, Budget):
        raise InputError(NO_BUDGET)
    budget.check_fits(desk.hiding)
    own = {hosted.pool.name for hosted in budget.pools}
    totals = {name: given for name, given in run.inbox.totals.items() if name not in own}
    coming = [total.terms.pool for _, total in totals.values()]
    known = [*(hosted.pool for hosted in budget.pools), *coming]
    found = run.sifted("host", known, besides={one for pool in coming for one in pool.ids})
    if found.new and not run.inbox.totals:
        if not run.dry_run:
            lacks = f"{kit.name} is the host here, and needs the total from {found.new[0].other}'s "
            raise InputError(itemised(f"{lacks}`memfhe pool --output` too", found.faults))
        run.refuse(found.faults)
        return Pooling("host", [arrival.listed.name for arrival in found.new], [], [])

    sets = _matched(run, found, totals, {one for h in budget.pools for one in h.pool.ids})
    counted = [arrival.listed.name for arrivals in sets.values() for arrival in arrivals]
    if run.dry_run:
        return Pooling("host", counted, [*sets], [])
    names = _to_send(run, found, own)
    with run.storing():
        for name, arrivals in sets.items():
            new = pool_of(arrivals, host=kit.name, helper=arrivals[0].other)
            parts = chain(desk.parts(arrivals), [desk.helpers_part(*totals[name])])
            total = noisy_total(parts, desk.layout, rho_for(new.least_epsilon))
            hosted = Hosted.of(budget.codebook, new, total)
            budget = budget.model_copy(update={"pools": (*budget.pools, hosted)})
            budget.save(kit.path / budget.FILE)
        files = _write_requests(run, [h for h in budget.pools if h.pool.name in names])
    return Pooling("host", counted, [*files], [*files.values()])


def _matched(
    run: Run, found: Sifted, totals: dict[str, tuple[Path, Total]], hosted: set[str]
) -> dict[str, list[Arrival]]:
    """Return each total's contributions, and refuse unless the host has just the helper's."""
    counted = hosted.union(*(pool.ids for pool in run.desk.hiding.pools))
    given = {(a.listed.id, a.other): a for a in run.inbox.contributions if a.task == "host"}
    sets, missing = dict[str, list[Arrival]](), list[str]()
    for name, (path, total) in totals.items():
        helper, theirs = total.terms.helper.name, total.terms.pool
        if counted & theirs.ids:
            raise InputError(
                f"{path} has contributions that have been counted before, so {run.desk.kit.name}'s "
                f"kit or {helper}'s has been restored from an older copy; restore a later one"
            )
        counted |= theirs.ids
        sets[name] = [
            given[one.id, helper] for one in theirs.contributions if (one.id, helper) in given
        ]
        missing += (
            f"{path} counts a contribution from {listed.name!r}, which is not among the files"
            for listed in theirs.contributions
            if (listed.id, helper) not in given
        )
    extra = [f"{arrival} is not in the helper's total" for arrival in found.new]
    if missing or (extra and run.strict):
        what = "the helper's set of contributions and this one differ, so no noise was drawn"
        raise InputError(itemised(what, missing + extra + found.faults))
    run.refuse(found.faults + extra)
    return sets


def _to_send(run: Run, found: Sifted, own: set[str]) -> set[str]:
    """Name the pools of these files that the organiser lacks, or else just those of the totals.
    Without files, name all of the host's `own` that it does not vote with."""
    inbox, taken = run.inbox, run.desk.hiding.pools
    if not (inbox.contributions or inbox.totals):
        return own - {pool.name for pool in taken if pool.host == run.desk.kit.name}
    return {*inbox.totals, *found.counted} - {pool.name for pool in taken} or {*inbox.totals}


def _write_requests(run: Run, pools: Sequence[Hosted]) -> dict[str, Path]:
    kit, files = run.desk.kit, {}
    for hosted in pools:
        if summary := hosted.summary:
            name = hosted.pool.name
            files[name] = kit.pools_folder / f"{name}.request.json"
            kit.request.with_summary(summary, kit.sign).save(files[name], private=False)
            noise = math.sqrt(len(run.desk.hiding.means)) * summary.deviation
            if (patients := sum(summary.counts)) < ENOUGH * noise:
                run.tell(
                    f"the pool {name} has about {max(patients, 0):,.0f} patients, which is too few "
                    "to be worth its noise. Every pool has as much, so larger ones are better"
                )
    spoilt = [
        f"no patients could have the sums of the pool {hosted.pool.name}, so a contributor or "
        f"{hosted.pool.helper} has sent nonsense. That pool stays counted, and out of the model; "
        "its sites can send their patients again with `memfhe contribute --spend`"
        for hosted in pools
        if not hosted.draw
    ]
    if not files:
        raise InputError(spoilt[0] if spoilt else f"{kit.name} has no pool for the organiser")
    run.tell(*spoilt)
    return files
