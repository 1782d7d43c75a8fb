"""This puts what `--explain` has found into words."""

from collections.abc import Mapping, Sequence
from statistics import fmean

from memfhe.settings.record import Settings
from memfhe_cli.output import table

_MOST_NAMED = 5
_LEAST = 0.005  # which rounds to a point


def describe_effects(name: str, effects: Mapping[str, float], settings: Settings) -> list[str]:
    """Name the features that raise and lower one row's answer, the strongest first."""
    strongest = sorted(effects, key=lambda feature: -abs(effects[feature]))
    lines, number = [], settings.measurement
    subject, unit, scale = f"the risk of {name!r}", ", in points,", 1.0
    if number:
        subject, scale = f"the estimate of {name!r}", number.width
        unit = number.unit and f", in {number.unit},"

    def size(effect: float) -> str:
        return f"{'+' * (effect > 0)}{number.rounded(effect)}" if number else f"{100 * effect:+.0f}"

    for verb, sign in (("raised", 1), ("lowered", -1)):
        features = [f for f in strongest if sign * effects[f] > _LEAST * scale][:_MOST_NAMED]
        named = (f"{settings.glossary.title(f)} {size(effects[f])}" for f in features)
        if features:
            lines.append(f"{subject} is {verb}{unit} by {', '.join(named)}")
    return lines


def mean_effects(rows: Sequence[Mapping[str, float]]) -> tuple[dict[str, object], list[str]]:
    """Return the mean size of each feature's effect, as JSON and as text."""
    means = {feature: fmean(abs(row[feature]) for row in rows) for feature in rows[0]}
    ranked = sorted(means.items(), key=lambda pair: -pair[1])
    return {"mean_effects": dict(ranked)}, [table(["feature", "mean size of its effect"], ranked)]
