"""A simulation as JSON, as tables, and as the bars of a picture."""

from statistics import fmean
from typing import Any

from memfhe.scoring.assessment import Assessment
from memfhe_cli.output import table
from memfhe_party import Simulation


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


def own_rows(found: Simulation) -> dict[str, dict[str, Any]]:
    """Each real site's accuracy on its own test rows."""
    return {
        name: {
            "rows": sum(own.alone.rows.values()),
            "alone": own.alone.accuracy,
            "forest": _figures(own.forest)[0],
            "federation": own.federation.accuracy,
            "gain": own.federation.accuracy - own.alone.accuracy,
        }
        for name, party in found.parties.items()
        if (own := party.own)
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
        "rows": sum(found.federation.rows.values()),
        "mapping": found.mapping,
        "accuracy": found.federation.accuracy,
        "balanced_accuracy": found.federation.balanced_accuracy,
        "pooled_accuracy": found.pooled.accuracy,
        "pooled_balanced_accuracy": found.pooled.balanced_accuracy,
        "party_names": list(found.parties),
        "party_accuracy": [party.alone.accuracy for party in parties],
        "party_balanced_accuracy": [party.alone.balanced_accuracy for party in parties],
        "party_rows": [party.training_rows for party in parties],
        "own_rows": own_rows(found),
        "forest": forest,
        "per_class": per_class(found),
        "confusion": found.federation.confusion,
        "unsure_rate": found.federation.unsure_share,
        "clipped_rows": found.clipped_rows,
        "agreement": found.agreement,
        "encrypted_rows": found.encrypted_rows,
        "train_seconds": found.train_seconds,
        "predict_seconds": found.predict_seconds,
        "model_bytes": found.model_bytes,
        "notes": found.notes,
    }


def as_text(found: Simulation) -> list[str]:
    everyone = sum(party.training_rows for party in found.parties.values())
    overall = [
        (f"{name} alone", party.training_rows, *_figures(party.alone), *_figures(party.forest))
        for name, party in found.parties.items()
    ]
    overall += [
        ("federation", everyone, *_figures(found.federation), None, None),
        ("pooled data", everyone, *_figures(found.pooled), *_figures(found.pooled_forest)),
    ]
    header = ["", "training rows", "accuracy", "balanced", "random forest", "balanced"]
    width = len(header) if found.pooled_forest else -2
    lines = [table(header[:width], (row[:width] for row in overall)), ""]

    if sites := own_rows(found):
        header = ["on its own rows", "test rows", "alone", "random forest", "federation", "gain"]
        rows = ([name, *[*f.values()][:-1], f"{f['gain']:+.4f}"] for name, f in sites.items())
        lines += [table(header, rows), ""]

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
    tested = sum(found.federation.rows.values())
    lines.append(
        f"The mapping is {found.mapping!r}. "
        f"The score code was applied to {tested} rows in the clear."
    )
    if found.agreement is not None:
        lines[-1] += (
            f" Real encryption agreed on {found.agreement:.1%} of {found.encrypted_rows} rows."
        )
    return lines


def bars(found: Simulation) -> list[tuple[str, str, float]]:
    shown = [(f"{name} alone", "alone", p.alone.accuracy) for name, p in found.parties.items()]
    shown.append(("federation", "federation", found.federation.accuracy))
    shown.append(("pooled data", "pooled", found.pooled.accuracy))
    if found.pooled_forest:
        shown.append(("pooled random forest", "pooled", found.pooled_forest.accuracy))
    return shown


def _figures(found: Assessment | None) -> tuple[float | None, float | None]:
    return (found.accuracy, found.balanced_accuracy) if found else (None, None)
