"""Give a simulation of a time to an event, or of a number, as JSON, tables and a picture."""

from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from memfhe.data.names import counted
from memfhe.metrics.time_figures import TimeFigures
from memfhe_cli.output import privacy, span, table
from memfhe_cli.output.figures import describe_number, describe_time
from memfhe_cli.output.plot import plot_models
from memfhe_cli.output.sites import count_gains, listed_sites, titled_alone
from memfhe_party import OutcomeSimulation
from memfhe_party.simulation.outcomes.judges import OutcomeFigures
from memfhe_party.simulation.outcomes.results import LoneSite, OwnAnswers


class _Layout(NamedTuple):
    """This says which of an outcome's figures are shown, by their keys in JSON."""

    titles: dict[str, str]  # of those that compare models; the first ranks them
    error: str  # that by which a site gains
    words: str  # for that
    advice: str


_LAYOUTS = {
    "time": _Layout(
        {"auc": "AUC", "brier": "Brier score", "c_index": "C-index", "mean_risk": "mean risk"},
        "brier",
        "Brier score",
        "A higher area under the ROC curve (AUC) and C-index are better, and so is a lower Brier "
        "score. All allow for censoring.",
    ),
    "number": _Layout(
        {"r2": "R²", "mae": "mean absolute error", "mean_estimate": "mean estimate"},
        "mse",
        "mean squared error",
        "A higher R² is better. It is 0 if every estimate is the mean, and 1 if all are exact.",
    ),
}
_SOURCES = {"regression": "own regression", "federation": "federation"}


def _layout_of(found: OutcomeSimulation) -> _Layout:
    return _LAYOUTS[found.codebook.settings.outcome.kind]


def as_json(found: OutcomeSimulation) -> dict[str, object]:
    """The figures at the top are means over the draws, and `federation` has the median draw's."""
    codebook, layout, parties = found.codebook, _layout_of(found), found.parties.values()
    result: dict[str, object] = {"rows": found.rows, "kind": found.kind, "hidden": True}
    result["outcome"] = codebook.settings.outcome.kind
    if time := codebook.follow_up:
        result |= {"horizon": time.horizon, "unit": time.unit}
    elif number := codebook.measurement:
        result["unit"] = number.unit
    for key in layout.titles:
        result |= {
            key: found.mean(key),
            f"exact_{key}": getattr(found.exact, key),
            f"pooled_{key}": getattr(found.pooled, key),
            f"party_{key}": [getattr(party.alone, key) for party in parties],
        }
    return result | {
        "observed": found.federation.observed,
        "federation": vars(found.federation),
        "calibration": found.calibration,
        "party_names": list(found.parties),
        "party_rows": [party.training_rows for party in parties],
        "own_rows": _own_rows(found),
        "sites_gaining": found.sites_gaining,
        "agreement": found.agreement,
        "encrypted_rows": found.encrypted_rows,
        "notes": found.notes,
        "epsilon": found.epsilon,
        "serving": found.serving,
        "serving_parties": found.serving_parties,
        "contributors": found.contributors,
        "draws": [*map(vars, found.draws)],
        "recognised": found.audit and found.audit.with_privacy,
        "audit": found.audit and vars(found.audit),
    }


def _own_rows(found: OutcomeSimulation) -> dict[str, dict[str, Any]]:
    layout = _layout_of(found)
    return {name: _fields(site.own, layout) for name, site in found.parties.items() if site.own}


def _fields(own: OwnAnswers, layout: _Layout) -> dict[str, Any]:
    fields: dict[str, Any] = {"rows": own.rows, "observed": own.federation.observed}
    for source in _SOURCES:
        figures = vars(getattr(own, source))
        figures = figures | ({"mse": figures["rmse"] ** 2} if "rmse" in figures else {})
        fields |= {f"{source}_{key}": figures[key] for key in (*layout.titles, layout.error)}
    return fields | {
        f"{layout.error}_gain": own.gain and own.gain.value,
        f"{layout.error}_gain_interval": own.gain and own.gain.interval,
        f"{layout.error}_verdict": own.gain and own.gain.verdict,
    }


def _compared(found: OutcomeSimulation) -> list[tuple[str, str, dict[str, Any]]]:
    """Return the title, the sort and the figures of each model that is shown."""
    means = {key: found.mean(key) for key in _layout_of(found).titles}
    return [
        (f"private federation, ε = {found.epsilon:g}", "federation", means),
        ("the same without noise", "federation", vars(found.exact)),
        ("ridge regression on pooled data", "pooled", vars(found.pooled)),
        *((title, "alone", vars(site.alone)) for title, site in _alone(found).items()),
    ]


def as_text(found: OutcomeSimulation) -> list[str]:
    titles, outcome = (layout := _layout_of(found)).titles, found.codebook.settings.outcome
    rows = ([title, *map(figures.get, titles)] for title, _, figures in _compared(found))
    lines = [*privacy.lineup(found, others=False)]
    lines += [table([outcome.title, *titles.values()], rows), layout.advice, ""]
    lines += _sites(found)
    spread = (
        [title, fmean(draws), span((min(draws), max(draws))), getattr(found.exact, key)]
        for key, title in titles.items()
        if (draws := [f for draw in found.draws if (f := getattr(draw, key)) is not None])
    )
    header = ["the price of privacy", "mean", f"over {len(found.draws)} draws", "without noise"]
    lines += [table(header, spread), "", "In the median draw of the noise:"]
    lines += (f"  {line}" for line in _described(found, found.federation))
    lines += ["", f"The rule for hidden rows was applied to {found.rows} rows in the clear."]
    if found.agreement is not None:
        lines[-1] += (
            f" Real encryption gave the same sums for {found.agreement:.1%} of "
            f"{found.encrypted_rows} rows."
        )
    return lines + privacy.audit_lines(found.audit, found.contributors, "exact sums")


def plot(path: Path, found: OutcomeSimulation) -> None:
    key, measure = next(iter(_layout_of(found).titles.items()))
    bars = [(name, sort, own[key]) for name, sort, own in _compared(found) if own[key] is not None]
    plot_models(path, found.codebook.settings.outcome.title, measure, bars, found.calibration)


def _described(found: OutcomeSimulation, figures: OutcomeFigures) -> list[str]:
    time, number = found.codebook.follow_up, found.codebook.measurement
    if isinstance(figures, TimeFigures):
        return describe_time(figures, time) if time else []
    return describe_number(figures, number) if number else []


def _sites(found: OutcomeSimulation) -> list[str]:
    """Say what the real sites gain on their own patients, and which of them cannot tell."""
    layout, every = _layout_of(found), _own_rows(found)
    gain, verdict = f"{layout.error}_gain", f"{layout.error}_verdict"
    if not (sites := {name: site for name, site in every.items() if site[verdict]}):
        return []
    lines = [
        count_gains(sites, gain, verdict),
        f"That is by the {layout.words} in the median draw, beside a site's own ridge regression.",
    ]
    if short := len(every) - len(sites):
        lines.append(f"At {counted(short, 'more site')}, nobody was followed to the horizon.")
    columns = {f"{source}_{layout.error}": title for source, title in _SOURCES.items()}
    return [*lines, "", listed_sites(sites, layout.words, columns, gain, verdict), ""]


def _alone(found: OutcomeSimulation) -> dict[str, LoneSite]:
    key = next(iter(_layout_of(found).titles))
    return titled_alone(found.parties, lambda site: getattr(site.alone, key) or 0)
