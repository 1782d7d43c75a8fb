"""Read columns of dates as numbers of days."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from memfhe.arrays import Floats
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.table import Table
from memfhe.data.values import is_missing
from memfhe.errors import DataError
from memfhe.remedies import option

_CLOCK = re.compile(r"[ T:](\d\d?):(\d\d)(?::(\d\d))?[\d.]*(?: ?([ap])m)?(?:z|[-+][\d:]+)?$", re.I)
_PARTS = re.compile(r"\d+|[^\W\d_]+")
_EPOCH = datetime(1970, 1, 1)
_PLAIN = "%Y %m %d", "%d %b %Y", "%b %d %Y", "%d %b %y", "%b %d %y", "%Y %b %d"
_ORDERS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y")}


def read_dates(table: Table, columns: Sequence[int], order: str | None) -> list[Floats]:
    """Return each column's days, with NaN for a gap. All have the day first, or all the month.

    A cell such as 13/01/2020 can rule an order out. So it can make a file readable, but it never
    changes what another cell is read as.
    """
    cells = [table.cells(j) for j in columns]
    readings, misfits = {}, []
    for name in [order] if order else _ORDERS:
        days = [own.spread((_days(text, name) for text in own.texts), float) for own in cells]
        if (wrong := np.argwhere(np.isinf(days))).size:
            misfits.append((len(wrong), *wrong[0].tolist()))
        else:
            readings[name] = days
    if not readings:
        _, place, row = min(misfits)
        text = cells[place].texts[cells[place].codes[row]]
        raise DataError(
            f"{table.place(row, columns[place])}: {text!r:.40} is no date, or has its day and "
            "month in another order than the others; write dates as in 2020-01-31"
        )
    first, *others = readings.values()
    if others and (differ := np.argwhere(np.nan_to_num(np.subtract(first, others[0])))).size:
        place, row = differ[0].tolist()
        text = (
            f"{table.place(row, columns[place])}: that date may have its day or its month first; "
            f"say which with {option('dates', 'dmy')} or {option('dates', 'mdy')}"
        )
        raise Ambiguity(Doubt(text, {}))
    return first


def is_date(cell: str) -> bool:
    return any(np.isfinite(_days(cell, order)) for order in _ORDERS)


def _days(cell: str, order: str) -> float:
    """Return NaN for a gap, and infinity for what is no date in this order."""
    if is_missing(cell := cell.strip()) or cell == "NaT":
        return np.nan
    clock = timedelta()
    if found := _CLOCK.search(cell):
        hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
        hours = hours % 12 + 12 * (found[4] in "pP") if found[4] else hours
        cell, clock = (
            cell[: found.start()],
            timedelta(hours=hours, minutes=minutes, seconds=seconds),
        )
    cell = re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1-\2-\3", cell)
    parts = " ".join(part[:3] if part.isalpha() else part for part in _PARTS.findall(cell))
    for form in (*_PLAIN, *_ORDERS["dmy" if cell.count(".") == 2 else order]):
        with suppress(ValueError):
            return (datetime.strptime(parts, form) - _EPOCH + clock) / timedelta(days=1)
    return np.inf
