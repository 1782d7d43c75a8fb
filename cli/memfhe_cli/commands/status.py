from argparse import Namespace
from typing import TYPE_CHECKING

from memfhe.errors import InputError, MemfheError
from memfhe.imports import loading
from memfhe_cli.options.common import JSON, KIT, kit_from
from memfhe_cli.options.declaring import takes
from memfhe_cli.output import note, report, table

if TYPE_CHECKING:
    from memfhe.protocol.members.kit import Kit


@takes(KIT, JSON)
def run(arguments: Namespace) -> None:
    with loading():
        from memfhe.methods.noise import promise
        from memfhe.protocol.members.describing import on_contributors
        from memfhe.protocol.transport.health import check_now

    members = check_now(kit := kit_from(arguments))
    if kit.role != "party" and kit.offered:
        note(f"revision {kit.offered.revision} no longer lists {kit.name}")
    failing = [member.name for member in members if not member.ok]
    state = {True: "ok", False: "FAILING"}
    rows = (
        [m.name, m.role, m.address or "outbound", m.revision, state[m.ok], m.problem or ""]
        for m in members
    )
    epsilon = kit.federation.epsilon(member.epsilon for member in members)
    spent = ", ".join(f"{m.name} {m.epsilon:g}" for m in members if m.epsilon) or "none says"
    fields = {"ok": not failing, "members": [member.model_dump(mode="json") for member in members]}
    contributors, waiting = kit.federation.method.contributors, kit.federation.method.waiting
    sites = ([*one[:-1], ", ".join(one.pools)] for one in contributors)
    heads, awaited = ["contributor", "fingerprint", "host", "helper", "pools"], _awaited(kit)
    fields |= {"epsilon": epsilon, "contributors": [one._asdict() for one in contributors]}
    report(
        arguments,
        fields | {"waiting": waiting, "awaited_pools": [*awaited]},
        table(["member", "role", "address", "revision", "state", ""], rows),
        *(["", table(heads, sites), ""] if contributors else []),
        *([f"It is private: {promise(epsilon)}. Spent by each party: {spent}."] if epsilon else []),
        *on_contributors(kit.federation),
        *([f"There are no answers yet: {waiting}."] if waiting else []),
        *awaited.values(),
    )
    if failing:
        raise MemfheError(f"failing: {', '.join(failing)}")


def _awaited(kit: "Kit") -> dict[str, str]:
    """Describe each of a party's pools that the organiser has yet to take in."""
    from memfhe.contributing.standing import pools_of
    from memfhe.data.names import counted

    try:
        pools = [own for own in pools_of(kit) if own.state == "awaited"]
    except InputError as error:  # which must not keep the members' health from being shown
        note(f"this kit's pools cannot be listed: {error}")
        return {}
    lines = {}
    for pool, task, _ in pools:
        step = f"Its host {pool.host} makes the request for that, from this helper's total."
        if task == "host":
            step = "`memfhe pool` without files writes the request for that again."
        lines[pool.name] = (
            f"The organiser has yet to take in the pool {pool.name}, of "
            f"{counted(len(pool.contributions), 'contribution')}. {step}"
        )
    return lines
