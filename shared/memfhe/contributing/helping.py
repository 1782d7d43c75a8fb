"""The helper adds up its parts with noise, and seals that total for the host."""

from collections.abc import Sequence
from pathlib import Path

from memfhe.contributing.envelopes import TOTAL, Total, TotalTerms
from memfhe.contributing.inbox import Arrival, Desk
from memfhe.contributing.run import Pooling, Run, itemised, pool_of
from memfhe.errors import InputError
from memfhe.files import write_atomically
from memfhe.methods.contributors import Pool
from memfhe.methods.noise import rho_for
from memfhe.methods.parts import noisy_total
from memfhe.outputs import check_output
from memfhe.remedies import option


def as_helper(run: Run, output: Path | None) -> Pooling:
    kit = run.desk.kit
    if output:
        check_output(output, TOTAL, *kit.pools_folder.glob("*"))
    elif not run.dry_run:
        raise InputError(
            f"{kit.name} is the helper here, and needs {option('output')} for its total"
        )
    kept = sorted(kit.pools_folder.glob("*.total.json"), key=lambda path: path.stat().st_mtime_ns)
    own = [Total.load(path).terms.pool for path in kept]
    found = run.sifted("helper", own)
    if len(hosts := {arrival.other: arrival for arrival in found.new}) > 1:
        examples = [f"{arrival} is for {host}" for host, arrival in hosts.items()]
        raise InputError(itemised("those are for different hosts, so pool them apart", examples))
    run.refuse(found.faults, found.doubts)
    if found.new:
        new = pool_of(found.new, host=found.new[0].other, helper=kit.name)
        run.tell(*_note_least_epsilon(new))
    elif earlier := [pool for pool in own if pool.name in found.counted]:
        new = earlier[-1]  # a rerun writes the total that the last run made
    else:
        raise InputError("none of those contributions is new, so there is no total to write")
    counted = [arrival.listed.name for arrival in found.new]
    if run.dry_run or not output:
        return Pooling("helper", counted, [new.name], [])
    with run.storing():
        if found.new:
            _total_of(run.desk, new, found.new).save(run.kept_total(new.name))
        write_atomically(output, run.kept_total(new.name).read_bytes(), private=False)
    return Pooling("helper", counted, [new.name], [output])


def _total_of(desk: Desk, new: Pool, arrivals: Sequence[Arrival]) -> Total:
    host = desk.federation.parties[arrivals[0].other]
    terms = TotalTerms(
        federation=desk.federation.id,
        codebook=desk.hiding.codebook.digest,
        host=desk.parties[host.name],
        helper=desk.parties[desk.kit.name],
        pool=new,
    )
    total = noisy_total(desk.parts(arrivals), desk.layout, rho_for(new.least_epsilon))
    return Total.sealing(terms, {"host": (host, total.tobytes())}, desk.kit.sign)


def _note_least_epsilon(new: Pool) -> list[str]:
    least = [c.name for c in new.contributions if c.epsilon == new.least_epsilon]
    if len(least) == len(new.contributions):
        return []
    return [f"the whole pool gets the noise of ε = {new.least_epsilon:g}, as {least[0]!r} asks"]
