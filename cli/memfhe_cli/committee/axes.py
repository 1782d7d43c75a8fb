"""Choose the axes of a study's plots. The templates draw on them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

_TINY = 1e-9


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Sequence[float]
    scale: Callable[[float], float] = float
    written: Callable[[float], str] = "{:z.10g}".format  # for a tick
    unit: str = ""  # which follows the last

    def at(self, value: float, length: float = 100) -> float:
        """Return a value's place on an axis of this length. One beyond an end is at that end."""
        low, high = self.scale(self.low), self.scale(self.high)
        within = self.scale(min(max(value, self.low), self.high))
        return round(length * (within - low) / (high - low), 2)


def even_axis(low: float, high: float, steps: int = 5) -> Axis:
    step = _round_step((high - low) / steps)
    first, last = math.ceil(low / step - _TINY), math.floor(high / step + _TINY)
    return Axis(low, high, [step * count for count in range(first, last + 1)])


def risk_axis(highest: float) -> Axis:
    """Go from 0 to the first round risk that is high enough."""
    step = _round_step(highest / 5)
    shares = even_axis(0, min(step * math.ceil(highest / step), 1))
    return replace(shares, written=lambda share: f"{100 * share:g}", unit="%")


def round_axis(low: float, high: float) -> Axis:
    """Go from a round value to another, with these two between them."""
    step = _round_step((high - low) / 5)
    ticks = [step * count for count in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return Axis(ticks[0], ticks[-1], ticks)


def r2_axis(values: Iterable[float]) -> Axis:
    """Show 0, and some room around each value that is not far below that."""
    shown = [0, *(max(value, -1) for value in values)]
    wide = round_axis(min(shown) - 0.05, min(max(shown) + 0.15, 1))
    return replace(wide, ticks=wide.ticks[1:])


def difference_axis(values: Iterable[float]) -> Axis:
    """Put 0 in the middle, with some room beyond the furthest value."""
    reach = _round_step(1.5 * max(map(abs, values), default=0) or 1)
    return Axis(-reach, reach, [-reach, 0, reach])


def auc_axis(values: Iterable[float]) -> Axis:
    """Show a little below chance, or all that there is if some AUC is lower."""
    if min(values, default=1) < 0.4:
        return Axis(0, 1, [0, 0.25, 0.5, 0.75, 1])
    return Axis(0.4, 1, [0.5, 0.6, 0.7, 0.8, 0.9, 1])


def ratio_axis(values: Iterable[float]) -> Axis:
    """Put 1 in the middle of a log scale, with some room beyond the furthest ratio."""
    furthest = max((abs(math.log2(value)) for value in values), default=0)
    reach = math.ceil(furthest + 0.25)
    powers = sorted({0, *(sign * n for sign in (-1, 1) for n in (reach, (reach + 1) // 2))})
    return Axis(2.0**-reach, 2.0**reach, [2.0**power for power in powers], math.log, _fraction)


def band_axis(edges: Sequence[float]) -> Axis:
    """Lay bands of risk out in the logit. The two open ones get twice the room of the others."""
    inner = edges[1:-1]
    room = 2 * (_logit(inner[1]) - _logit(inner[0]))
    ends = _logit(inner[0]) - room, _logit(inner[-1]) + room
    low, high = (1 / (1 + math.exp(-end)) for end in ends)
    return Axis(low, high, inner, _logit)


def _fraction(ratio: float) -> str:
    return f"1/{1 / ratio:g}" if ratio < 1 else f"{ratio:g}"


def _logit(share: float) -> float:
    return math.log(share / (1 - share))


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(n * power for n in (1, 2, 5, 10) if n * power >= least * (1 - _TINY))
