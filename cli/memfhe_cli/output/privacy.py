"""Give a simulation's price of privacy, and its audit, as JSON and as text."""

from statistics import fmean

from memfhe.data.names import counted
from memfhe.methods.kinds import GIVES_AWAY
from memfhe_cli.output import span, table
from memfhe_party import Simulation
from memfhe_party.simulation.results import Audit, LinedUp

_FIGURES = {"auc": "AUC", "brier": "Brier score", "accuracy": "accuracy"}


def as_json(found: Simulation) -> dict[str, object]:
    price, audit = found.price, found.audit
    exact = price and price.exact_figures
    return {
        "epsilon": price and price.epsilon,
        "serving": found.serving,
        "serving_parties": found.serving_parties,
        "contributors": found.contributors,
        "draws": price and [*map(vars, price.draws)],
        "exact_accuracy": price and price.exact.accuracy,
        "exact_auc": exact and exact.auc,
        "exact_brier": exact and exact.brier,
        "recognised": audit and (audit.with_privacy if price else audit.without_privacy),
        "audit": audit and vars(audit),
    }


def lineup(found: LinedUp, others: bool = True) -> list[str]:
    """Say which sites are parties, if the rest contribute. `others` are the kinds beside it."""
    if not found.contributors:
        return []
    host, helper, *_ = found.serving_parties
    return [
        f"The private federation has {found.serving} parties and "
        f"{counted(found.contributors, 'contributor')}, whose host is {host!r} and whose helper is "
        f"{helper!r}.{' In the other kinds, every site is a party.' if others else ''}",
        "",
    ]


def as_text(found: Simulation) -> list[str]:
    lines = []
    if price := found.price:
        rows = [
            [title, fmean(draws), span((min(draws), max(draws))), exact]
            for name, title in _FIGURES.items()
            if (draws := [f for draw in price.draws if (f := getattr(draw, name)) is not None])
            for exact in [getattr(price.exact_figures or price.exact, name, None)]
        ]
        header = ["the price of privacy", "mean", f"over {len(price.draws)} draws", "without noise"]
        lines += ["", table(header, rows), "The tables above have the median draw of the noise."]
        lines += ["", "The private kind is the default. The others protect less:"]
        lines += (f"  --kind {kind}: {words}." for kind, words in GIVES_AWAY.items())
    return lines + audit_lines(found.audit, found.contributors, "hidden rows")


def audit_lines(audit: Audit | None, contributors: int, exact: str) -> list[str]:
    """Word any audit. `exact` names what was attacked without privacy."""
    if audit is None:
        return []
    whose = "a party's or the pool's" if contributors else "a party's"
    lines = [
        "",
        f"Among {audit.candidates} candidates, at 1 % false alarms, a member who cheats picks "
        f"out this share of {whose} patients:",
        f"  {f'{exact}, without privacy':<30}{audit.without_privacy:.1%}",
        f"  {f'private, at ε = {audit.epsilon:g}':<30}{audit.with_privacy:.1%}",
    ]
    if contributors:
        lines.append("A host and a helper who cheat together face no noise on a contributor.")
    return lines
