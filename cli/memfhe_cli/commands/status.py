from argparse import Namespace

from memfhe.errors import MemfheError
from memfhe.imports import loading
from memfhe_cli.options.common import JSON, KIT, kit_from
from memfhe_cli.options.declaring import takes
from memfhe_cli.output import note, report, table


@takes(KIT, JSON)
def run(arguments: Namespace) -> None:
    with loading():
        from memfhe.methods.noise import promise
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
    report(
        arguments,
        fields | {"epsilon": epsilon},
        table(["member", "role", "address", "revision", "state", ""], rows),
        *([f"It is private: {promise(epsilon)}. Spent by each party: {spent}."] if epsilon else []),
    )
    if failing:
        raise MemfheError(f"failing: {', '.join(failing)}")
