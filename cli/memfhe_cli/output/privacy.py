"""Give a simulation's price of privacy, and its audit, as JSON and as text."""

from statistics import fmean

from memfhe.methods.kinds import GIVES_AWAY
from memfhe_cli.output import span, table
from memfhe_party import Simulation

_FIGURES = {"auc": "AUC", "brier": "Brier score", "accuracy": "accuracy"}


def as_json(found: Simulation) -> dict[str, object]:
    price, audit = found.price, found.audit
    exact = price and price.exact_figures
    return {
        "epsilon": price and price.epsilon,
        "draws": price and [*map(vars, price.draws)],
        "exact_accuracy": price and price.exact.accuracy,
        "exact_auc": exact and exact.auc,
        "exact_brier": exact and exact.brier,
        "recognised": audit and (audit.with_privacy if price else audit.without_privacy),
        "audit": audit and vars(audit),
    }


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
    if audit := found.audit:
        lines += [
            "",
            f"Among {audit.candidates} candidates, at 1 % false alarms, a member who cheats picks "
            "out this share of a party's patients:",
            f"  hidden rows, without privacy  {audit.without_privacy:.1%}",
            f"  {f'private, at ε = {audit.epsilon:g}':<30}{audit.with_privacy:.1%}",
        ]
    return lines
