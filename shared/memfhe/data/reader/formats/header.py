"""Find the header among the first rows of a text file or a worksheet. Those above are a title."""

from itertools import filterfalse, islice
from statistics import median_high

from memfhe.data.names import LABEL_NAMES, are_unnamed, column_key, label_key, listing
from memfhe.data.options import Schema
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.reader.limits import Limits
from memfhe.data.values import is_missing, is_number
from memfhe.errors import DataError
from memfhe.remedies import option

Rows = list[list[str]]  # all of one width, and without spaces around their cells

_ENDS = 32  # columns that are looked at, at each end of a wide table


class Headings:
    """These texts may head a known column, less any that a row of data could hold as well."""

    def __init__(self, schema: Schema) -> None:
        values = [*schema.classes, *(v for values in schema.categories.values() for v in values)]
        self.values, self.least = {*map(label_key, values)}, min(2, len(schema.features))
        known = schema.headings if schema.by_codebook or not are_unnamed(schema.features) else ()
        self.keys = {column_key(n) for n in known if self.least and not is_number(n)} - self.values

    def are_in(self, cells: list[str]) -> bool:
        return bool(self.keys) and len(self.keys & {*map(column_key, {*cells})}) >= self.least


def find_header(head: Rows, lines: list[int], limits: Limits) -> tuple[int, bool]:
    """Say how many rows are a title, and whether the next is a header."""
    schema, headed, headings = limits.schema, limits.options.header, Headings(limits.schema)
    for place, cells in enumerate(head if headed is not False else ()):
        if headings.are_in(cells):
            _refuse_numbers_above(head[: place + 1], lines, limits.source)
            return place, True
    ends = [cells[:_ENDS] + cells[_ENDS:][-_ENDS:] for cells in head]
    start = next(place for place in range(len(head)) if not _is_title(ends[place:]))
    named = {*map(column_key, head[start])} >= {*map(column_key, schema.features)}
    if headed is None and schema.features and named:
        return start, True
    if headed is None and schema.features and schema.by_codebook:
        raise DataError(
            f"{limits.source} has no header with the codebook's columns {listing(schema.features)}"
            f"; add one, or say {option('header', False)} if they are in just that order"
        )
    if headed is None:
        for place in range(start + 1, min(start + 5, len(head))):  # such as below columns' numbers
            if all(map(is_number, filter(None, ends[start]))) and _are_names(ends[place:]):
                _refuse_numbers_above(ends[: place + 1], lines, limits.source)
        headed = _is_header(ends[start:], headings, f"{limits.source}, row {lines[start]}")
    # Without a header, what looks like a title may as well be a patient with few values.
    return start if headed or not schema.by_codebook else 0, headed


def numeric_columns(body: Rows) -> list[int]:
    """Find the columns in which most of the first values are numbers."""
    firsts = ([*islice(filterfalse(is_missing, cells), 9)] for cells in zip(*body, strict=True))
    return [j for j, cells in enumerate(firsts) if 2 * sum(map(is_number, cells)) > len(cells)]


def _refuse_numbers_above(rows: Rows, lines: list[int], source: str) -> None:
    """Refuse numbers above the header, which is the last of `rows`, as they may be a patient's."""
    *above, header = rows
    if any(2 * sum(map(is_number, cells)) > max(sum(map(bool, header)), 2) for cells in above):
        text = f"{source}, row {lines[len(above)]} is a header below rows of numbers; move it, or "
        fix = {"skip_rows": lines[len(above)] - 1}
        raise Ambiguity(Doubt(f"{text}pass over them with {option('skip_rows')}", fix))


def _are_names(rows: Rows) -> bool:
    """Say whether the first row has words and no number, and none of them comes again."""
    words = _recurring(rows[0], rows[1:])
    return bool(words) and not any(words) and not any(map(is_number, rows[0]))


def _recurring(cells: list[str], body: Rows) -> list[bool]:
    """Say for each word of a row whether it comes again in its column, as a name would not."""
    others = [row for row in body if row != cells] or body  # a header may be repeated
    words = [(j, cell) for j, cell in enumerate(cells) if not (is_missing(cell) or is_number(cell))]
    return [any(row[j] == word for row in others) for j, word in words]


def _is_title(rows: Rows) -> bool:
    """Say whether the first row is a comment, or starts with words and is short for the table."""
    first, *rest = ([*filter(None, cells)] for cells in rows)
    if rest and rows[0][0][:1] == rows[1][0][:1] == "#" != rows[-1][0][:1]:
        return True
    if not (first and rest) or is_number(first[0]) or any(_recurring(rows[0], rows[1:])):
        return False
    usual = median_high(map(len, rest))
    if _are_names(rows[1:]):
        return len(first) < usual or first[0].startswith("#")
    return 2 * len(first) < usual


def _is_header(rows: Rows, headings: Headings, place: str) -> bool:
    """Tell a header by names that stand above numbers, and do not come again as values do."""
    first, *body = rows
    above = [j for j in numeric_columns(body) if not is_missing(first[j])]
    numbers, recurring = [j for j in above if is_number(first[j])], _recurring(first, body)
    known = sum(label_key(cell) in headings.values for cell in first)
    if not body:
        return not (known or any(map(is_number, first)))
    labelled = {*map(column_key, first)} & (LABEL_NAMES - {"y"}) and not any(recurring)
    if 2 * len(numbers) < len(above) or labelled or not (above or known or any(recurring)):
        return True
    counts = len(numbers) > 2 and all(first[j] == str(j - numbers[0]) for j in numbers if j < _ENDS)
    if counts and all("." in row[numbers[0]] for row in body):  # as pandas numbers its columns
        return True
    words = len(above) > len(numbers) if above else 2 * max(sum(recurring), known) <= len(recurring)
    if not (counts or words):
        return False
    advice = f"say {option('header', True)} or {option('header', False)}"
    guess = not any(recurring) and not any("." in first[j] for j in numbers)
    raise Ambiguity(Doubt(f"{place} may be a header or data; {advice}", {"header": guess}))
