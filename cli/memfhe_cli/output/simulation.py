"""Give a simulation as JSON, as tables, and as the bars of a picture."""

from statistics import fmean
from typing import Any

from memfhe.metrics.assessment import Assessment
from memfhe_cli.output import privacy, sites, span, table
from memfhe_cli.output.evaluation import describe_risk
from memfhe_party import Simulation
from memfhe_party.simulation.leaks import describe_repeats
from memfhe_party.simulation.results import Event, SimulatedParty

_HIDDEN = "federation, hidden rows"


def per_class(found: Simulation) -> dict[str, dict[str, Any]]:
    federation, pooled = found.federation.recall, found.pooled.recall
    alone = [party.alone.recall for party in found.parties.values()]
    forest = found.pooled_forest.recall if found.pooled_forest else {}
    unsure = found.federation.unsure
    return {
        name: {
            "rows": rows,
            "federation": federation[name],
            "pooled": pooled[name],
            "mean_party": fmean(recall[name] for recall in alone),
            "pooled_forest": forest.get(name),
            "unsure_rate": unsure and found.federation.confusion[name].get(unsure, 0) / rows,
        }
        for name, rows in found.federation.rows.items()
    }


def as_json(found: Simulation) -> dict[str, object]:
    parties = found.parties.values()
    forest = found.pooled_forest and {
        "party_accuracy": [_figures(party.forest)[0] for party in parties],
        "party_balanced_accuracy": [_figures(party.forest)[1] for party in parties],
        "pooled_accuracy": found.pooled_forest.accuracy,
        "pooled_balanced_accuracy": found.pooled_forest.balanced_accuracy,
    }
    return {
        "rows": found.federation.distinct_rows,
        "kind": found.kind,
        "hidden": found.brier is not None,
        "mapping": found.mapping,
        "accuracy": found.federation.accuracy,
        "interval": found.federation.interval,
        "balanced_accuracy": found.federation.balanced_accuracy,
        "auc": found.auc,
        "brier": found.brier,
        "event": found.event and vars(found.event),
        "shown_accuracy": _figures(found.shown)[0],
        "shown_interval": found.shown and found.shown.interval,
        "shown_balanced_accuracy": _figures(found.shown)[1],
        "pooled_accuracy": found.pooled.accuracy,
        "pooled_interval": found.pooled.interval,
        "pooled_balanced_accuracy": found.pooled.balanced_accuracy,
        "party_names": list(found.parties),
        "party_accuracy": [party.alone.accuracy for party in parties],
        "party_interval": [party.alone.interval for party in parties],
        "party_balanced_accuracy": [party.alone.balanced_accuracy for party in parties],
        "party_rows": [party.training_rows for party in parties],
        "own_rows": sites.as_json(found),
        "sites_gaining": found.sites_gaining,
        "forest": forest,
        "per_class": per_class(found),
        "confusion": found.federation.confusion,
        "unsure_rate": found.federation.unsure_share,
        "repeated_rows": found.repeated_rows,
        "accuracy_without_repeats": found.accuracy_without_repeats,
        "clipped_rows": found.clipped_rows,
        "agreement": found.agreement,
        "encrypted_rows": found.encrypted_rows,
        "train_seconds": found.train_seconds,
        "predict_seconds": found.predict_seconds,
        "model_bytes": found.model_bytes,
        "notes": found.notes,
    } | privacy.as_json(found)


def as_text(found: Simulation) -> list[str]:
    everyone = sum(party.training_rows for party in found.parties.values())

    def line(name: str, rows: int, own: Assessment, forest: Assessment | None) -> list[object]:
        figures = own.accuracy, span(own.interval), own.balanced_accuracy
        return [name, rows, *figures, *_figures(forest)]

    overall = [line(name, p.training_rows, p.alone, p.forest) for name, p in _alone(found).items()]
    overall += (line(title, everyone, each, None) for title, each in _kinds(found).items())
    overall.append(line("pooled data", everyone, found.pooled, found.pooled_forest))
    header = ["", "training rows", "accuracy", "95 % interval", "balanced"]
    header += ["random forest", "balanced"] if found.pooled_forest else []
    lines = [*privacy.lineup(found), *(_risk(found, found.event) if found.event else ())]
    lines += sites.as_text(found)
    lines += [*_labelling(found), table(header, (row[: len(header)] for row in overall)), ""]

    columns = {"rows": "test rows", "federation": "federation", "pooled": "pooled"}
    columns |= {"mean_party": "mean party"}
    columns |= {"pooled_forest": "pooled forest"} if found.pooled_forest else {}
    columns |= {"unsure_rate": "unsure"} if found.federation.unsure else {}
    recalls = ([name, *map(f.get, columns)] for name, f in per_class(found).items())
    lines += [table(["class", *columns.values()], recalls), ""]

    if (share := found.federation.unsure_share) is not None:
        lines.append(
            f"{share:.1%} of the rows got {found.federation.unsure!r}, which counts as wrong."
        )
    tested = found.federation.distinct_rows
    if found.repeated_rows:
        without = found.accuracy_without_repeats
        lines.append(f"{describe_repeats(found.repeated_rows, tested or 0, without)}.")
    if found.brier is None:
        lines.append(
            f"The mapping is {found.mapping!r}. "
            f"The score code was applied to {tested} rows in the clear."
        )
    else:
        lines += [] if found.event else describe_risk(found.auc, found.brier)
        lines.append(f"The rule for hidden rows was applied to {tested} rows in the clear.")
    if found.agreement is not None:
        lines[-1] += (
            f" Real encryption agreed on {found.agreement:.1%} of {found.encrypted_rows} rows."
        )
    return lines + privacy.as_text(found)


def _risk(found: Simulation, event: Event) -> list[str]:
    """Word how good the risks are, which with two classes comes before any accuracy."""
    rows = [[next(iter(_kinds(found))), found.auc, found.brier]]
    if exact := found.price and found.price.exact_figures:
        rows.append([_HIDDEN, exact.auc, exact.brier])
    rows.append([f"a risk of {event.share:.1%} for all", 0.5, event.flat_brier])
    lines = [
        table([f"the risk of {event.name!r}", "AUC", "Brier score"], rows),
        "A higher area under the ROC curve (AUC) is better, and so is a lower Brier score.",
    ]
    if (intercept := event.calibration_intercept) is not None:
        slope = event.calibration_slope
        sloped = "" if slope is None else f", and its slope {slope:.2f} (best at 1)"
        lines.append(f"The calibration's intercept is {intercept:+.2f} (best at 0){sloped}.")
    return [*lines, ""]


def _labelling(found: Simulation) -> list[str]:
    """Say which threshold made the labels, since accuracy and recall depend on it."""
    if (event := found.event) is None:
        return []
    commoner = max(event.share, 1 - event.share)
    return [
        f"The federation's label is {event.name!r} from a risk of {event.threshold:.1%}. "
        f"Always giving the commoner class has an accuracy of {commoner:.4f}."
    ]


def bars(found: Simulation) -> list[tuple[str, str, float]]:
    shown = [(name, "alone", party.alone.accuracy) for name, party in _alone(found).items()]
    shown += ((title, "federation", each.accuracy) for title, each in _kinds(found).items())
    shown.append(("pooled data", "pooled", found.pooled.accuracy))
    if found.pooled_forest:
        shown.append(("pooled random forest", "pooled", found.pooled_forest.accuracy))
    return shown


def _kinds(found: Simulation) -> dict[str, Assessment]:
    """Title the federation, and each kind that protects less and can be founded."""
    kinds = {}
    if price := found.price:
        kinds[f"private federation, ε = {price.epsilon:g}"] = found.federation
        if price.exact_figures:
            kinds[_HIDDEN] = price.exact
    elif found.shown:
        kinds[_HIDDEN] = found.federation
    return kinds | {"federation, shown rows": found.shown or found.federation}


def _alone(found: Simulation) -> dict[str, SimulatedParty]:
    return sites.titled_alone(found.parties, lambda party: party.alone.accuracy)


def _figures(found: Assessment | None) -> tuple[float | None, float | None]:
    return (found.accuracy, found.balanced_accuracy) if found else (None, None)
