"""Give what real sites gain on their own patients in a simulation, as JSON and as text."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from memfhe_cli.output import span, table
from memfhe_party import Simulation
from memfhe_party.simulation.results import OwnRows

MOST_LISTED = 8  # of the parties; with more, the text sums them up
_SOURCES = {"regression": "own regression", "federation": "federation", "adapted": "adapted"}

_Site = TypeVar("_Site")


def as_json(found: Simulation) -> dict[str, dict[str, Any]]:
    return {name: _fields(party.own) for name, party in found.parties.items() if party.own}


def as_text(found: Simulation) -> list[str]:
    """Sum up across the sites, and then list all of them or those that fare worst."""
    if not (sites := as_json(found)):
        return []
    gain, verdict, first = "gain", "verdict", "accuracy"
    columns = {
        "commonest_accuracy": "commonest class",
        "alone": "alone",
        "federation": "federation",
    }
    if found.sites_gaining is not None:
        gain, verdict, first = "brier_gain", "brier_verdict", "Brier score"
        columns = {f"{source}_brier": title for source, title in _SOURCES.items()}
    each = listed_sites(sites, first, columns, gain, verdict)
    return [count_gains(sites, gain, verdict), *_across(found, [*sites.values()]), "", each, ""]


def count_gains(sites: dict[str, dict[str, Any]], gain: str, verdict: str) -> str:
    """Count the sites that gain, by these keys of their JSON."""
    gains, verdicts = (np.array([site[key] for site in sites.values()]) for key in (gain, verdict))
    return (
        f"{np.sum(gains > 0)} of {len(sites)} sites gain on their own patients, "
        f"{np.sum(verdicts == 'a gain')} of them clearly, and {np.sum(verdicts == 'a loss')} "
        "clearly lose."
    )


def listed_sites(
    sites: dict[str, dict[str, Any]], figure: str, columns: dict[str, str], gain: str, verdict: str
) -> str:
    """Return a table of one `figure` at all the sites, or of many at those that gain least."""
    worst = sorted(sites, key=lambda name: sites[name][gain])[: MOST_LISTED // 2]
    listed = [*sites] if len(sites) <= MOST_LISTED else worst

    def row(name: str, site: dict[str, Any]) -> list[object]:
        gained = f"{site[gain]:+.4f}", span(site[f"{gain}_interval"], "+"), site[verdict]
        return [name, site["rows"], *map(site.get, columns), *gained]

    rows = (row(name, sites[name]) for name in listed)
    title = f"{figure} on its own rows" if len(listed) == len(sites) else f"{figure}, worst sites"
    return table([title, "test rows", *columns.values(), "gain", "95 % interval", ""], rows)


def titled_alone(sites: Mapping[str, _Site], merit: Callable[[_Site], float]) -> dict[str, _Site]:
    """Title each site or, of many, the worst, the median and the best."""
    if len(sites) <= MOST_LISTED:
        return {f"{name} alone": site for name, site in sites.items()}
    ranked = sorted(sites.values(), key=merit)
    places = {"worst": 0, "median": len(ranked) // 2, "best": -1}
    return {f"{word} of {len(ranked)} alone": ranked[place] for word, place in places.items()}


def _across(found: Simulation, sites: list[dict[str, Any]]) -> list[str]:
    def mean(key: str) -> float | None:
        known = [(site[key], site["rows"]) for site in sites if site.get(key) is not None]
        if not known:
            return None
        values, rows = zip(*known, strict=True)
        return float(np.average(values, weights=rows))

    accuracy = (
        f"Their accuracy is {mean('federation'):.4f} with the federation, "
        f"{mean('alone'):.4f} alone, and {mean('commonest_accuracy'):.4f} by always giving their "
        "commonest class."
    )
    if found.sites_gaining is None:
        return ["That is by accuracy, beside memfhe's model at the site alone.", accuracy]
    rows = ([title, mean(f"{key}_brier"), mean(f"{key}_auc")] for key, title in _SOURCES.items())
    return [
        "That is by the Brier score of the risks from hidden rows after `memfhe adapt`, beside the "
        "site's own logistic regression. A lower score is better.",
        "",
        table(["within the sites", "Brier score", "AUC"], rows),
        accuracy,
    ]


def _fields(own: OwnRows) -> dict[str, Any]:
    fields = {
        "rows": own.alone.distinct_rows,
        "alone": own.alone.accuracy,
        "forest": own.forest and own.forest.accuracy,
        "federation": own.federation.accuracy,
        "commonest_accuracy": own.commonest.accuracy,
        "gain": own.gain.value,
        "gain_interval": own.gain.interval,
        "verdict": own.verdict,
    }
    if risks := own.risks:
        for source in _SOURCES:
            fields |= {f"{source}_{k}": v for k, v in vars(getattr(risks, source)).items()}
        fields |= {"brier_gain": risks.gain.value, "brier_gain_interval": risks.gain.interval}
        fields["brier_verdict"] = risks.gain.verdict
    return fields
