from __future__ import annotations

from argparse import ArgumentTypeError, Namespace
from typing import TYPE_CHECKING, Any

from memfhe.errors import InputError
from memfhe_cli.options.common import JSON, KIT, given, kit_from
from memfhe_cli.options.declaring import Option, Subject, about, repeatable, switch, takes
from memfhe_cli.options.values import natural
from memfhe_cli.output import note, report, table

if TYPE_CHECKING:
    from memfhe.protocol.members.policy import Policy, QueryKind

_EXPORT = "It lets those users export the model, which nobody can take back afterwards."
_KINDS: tuple[QueryKind, ...] = ("shown-rows", "hidden-rows", "scores", "export")


def _limit(text: str) -> tuple[str, int | None]:
    user, equals, rows = text.rpartition("=")
    if equals and not user:
        raise ArgumentTypeError(f"{text!r} names no user")
    return user, None if rows == "unlimited" else natural(rows)


_WHOM = about(
    Subject.RULES,
    Option("--users A,B", "answer only these users"),
    switch("--all-users", "answer all of the federation's users"),
    switch("--no-users", "answer nobody"),
)
_RULES = about(
    Subject.RULES,
    repeatable("--rows-per-day [USER=]N", "for all users or one; or 'unlimited'", type=_limit),
    repeatable("--refuse", "refuse this kind of query", choices=_KINDS),
    repeatable("--allow", "allow that kind; only export is refused at first", choices=_KINDS),
    Option(
        "--quorum {all,federation}", "the votes that its own needs beside it (at first: federation)"
    ),
)


@takes(KIT, JSON, *_WHOM, *_RULES)
@Option(
    "--consent {ask,always}",
    "to a revision that weakens the party, as a new user does (at first: ask)",
)
@switch("--reset", "start from no rules at all")
def run(arguments: Namespace) -> None:
    from memfhe.protocol.members.policy import Policy

    if len(whom := given(arguments, *_WHOM)) > 1:
        raise InputError(f"{whom[0]} does not go with {whom[1]}")
    kit = kit_from(arguments, "party")
    if "export" in arguments.allow and not kit.method_type.noisy:
        raise InputError("only a private federation's model can be exported")
    before = Policy() if arguments.reset else kit.policy
    policy = _changed(before, arguments)
    if policy != before or arguments.reset:
        policy.save(kit.policy_file)
    if arguments.consent == "always" and kit.offered:
        kit.receive(kit.offered)
        note(f"took revision {kit.federation.revision}, which was waiting for consent")

    users = (
        [m.name for m in kit.federation.members if m.role == "user"] if kit.has_federation else []
    )
    named = sorted({*(policy.users or ()), *policy.rows_per_day_for} - set(users))
    if kit.has_federation:
        note(*(f"the federation has no user {name!r}" for name in named))
    rows = [[user, policy.answers(user), policy.daily_rows(user)] for user in users + named]
    rows.append(["any other", policy.users is None, policy.rows_per_day])
    report(
        arguments,
        policy.model_dump(mode="json"),
        table(
            ["user", "rows a day"],
            ([who, ("unlimited" if n is None else n) if ok else "refused"] for who, ok, n in rows),
        ),
        *([f"It refuses {', '.join(policy.refuses).replace('-', ' ')}."] if policy.refuses else []),
        *([_EXPORT] if policy.allows_export else []),
        *(["Its vote counts only if all the parties vote."] if policy.needs_all else []),
        "A revision that weakens this party's protection "
        + ("waits for its consent." if policy.consent == "ask" else "is taken without asking."),
    )


def _changed(policy: Policy, arguments: Namespace) -> Policy:
    fields: dict[str, Any] = policy.model_dump()
    if arguments.users or arguments.all_users or arguments.no_users:
        fields["users"] = () if arguments.no_users else arguments.users
    for user, rows in arguments.rows_per_day:
        if user:
            fields["rows_per_day_for"][user] = rows
        else:
            fields["rows_per_day"] = rows
    if both := set(arguments.refuse) & set(arguments.allow):
        raise InputError(f"{min(both)} cannot be both refused and allowed")
    refused = {*arguments.refuse} | {kind for kind in _KINDS if not policy.allows(kind)}
    refused -= set(arguments.allow)
    fields["refuses"] = [kind for kind in _KINDS if kind in refused - {"export"}]
    fields["allows_export"] = "export" not in refused
    if arguments.quorum:
        fields["needs_all"] = arguments.quorum == "all"
    return policy.model_validate(fields | {"consent": arguments.consent or policy.consent})
