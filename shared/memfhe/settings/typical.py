"""Make up a row of a federation's usual values."""

import math

from memfhe.settings.record import Settings

Cell = float | str | None


def typical_row(settings: Settings) -> list[Cell]:
    """Return a row of rounded means and commonest values, which are no patient's."""
    if pin := settings.encoder:
        return [0] * math.prod(pin.flat or [0]) if pin.takes_images else [1] * pin.width
    shares = {(i.feature, i.value): i.share for i in settings.indicators}
    means, flags = settings.data_schema.means, settings.booleans

    def cell(j: int, name: str) -> Cell:
        if (values := settings.categories.get(name)) is not None:
            return max(values, key=lambda value: shares[name, value], default=None)
        if means is None:
            return settings.black or 0
        return round(means[j]) if name in flags else rounded(means[j], settings.scaling.scale[j])

    return [cell(j, name) for j, name in enumerate(settings.features)]


def rounded(value: float, deviation: float) -> float:
    """Round a value to the digits that matter beside the deviation."""
    digits = -math.floor(math.log10(deviation / 3))
    return round(float(value), digits) if digits > 0 else round(round(float(value), digits))
