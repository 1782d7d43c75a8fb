"""What the first records of a text file or a worksheet say: its title, header and width."""

from dataclasses import dataclass
from statistics import median_high, mode

from memfhe.data.names import LABEL_NAMES, column_key, label_key, tidy
from memfhe.data.options import ReadOptions, Schema
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.data.values import is_missing, is_number
from memfhe.errors import DataError
from memfhe.remedies import option

Record = tuple[int, list[str]]  # a row's number in the file, and its cells

_COLUMNS_LOOKED_AT = 32  # at each end of a wide table
_ROWS_ABOVE = 5  # in which a header is looked for


@dataclass(frozen=True)
class Layout:
    header: list[str]  # empty if there is none
    width: int
    body: list[Record]  # those of the first records that are data
    row_names: bool  # the header has no cell for the first column, as R writes it
    notes: list[str]
    span: int = 0  # the cells of each record, where all are padded beyond the header's names


def find_layout(head: list[Record], source: str, options: ReadOptions, schema: Schema) -> Layout:
    if not head:
        raise DataError(f"{source} has no rows of data")
    notes = []
    while len(head) > 1 and _is_title(head):
        notes.append(f"{source}, row {head[0][0]}: skipped as a title")
        head = head[1:]
    (line, first), *body = head
    short = bool(body) and all(len(cells) == len(first) + 1 for _, cells in body)
    short = short and mode(used(cells) for _, cells in body) > len(first)
    has_header = options.header
    if has_header is None:
        _refuse_rows_above_header(head, source)
        has_header = _has_header((line, [""] * short + first), body, source, schema)
    if not has_header and notes and schema.by_codebook:  # it may as well be a sparse patient
        text = f"{source} has no header to show that row {line} is its first; say so with "
        raise Ambiguity(Doubt(text + option("skip_rows"), {"skip_rows": line - 1}))
    if not has_header:
        return Layout([], mode(used(cells) for _, cells in head), head, False, notes)

    header = [""] * short + [tidy(cell) for cell in first]
    header[0] = header[0].removeprefix("# ")  # as NumPy's savetxt writes it
    width = max(used(header), mode(used(cells) for _, cells in body) if body else 0)
    if len(header) < width:
        raise short_header(source, len(header), width)
    padded = all(len(cells) == len(header) for _, cells in body)
    return Layout(header[:width], width, body, short, notes, len(header) if padded else 0)


def _refuse_rows_above_header(head: list[Record], source: str) -> None:
    """Such as the columns' numbers, or their codes in a questionnaire."""
    for place, (line, cells) in enumerate(head[:_ROWS_ABOVE]):
        body = head[place + 1 :]
        above = [c for j, c in _ends(cells) if not is_missing(c) and holds_numbers(body, j)]
        words = sum(not is_number(cell) for cell in above)
        if 2 * words <= len(above):
            continue
        if place and words > 1 and not any(_recurring(cells, body)):
            text = f"{source}, row {line} looks like the header; pass over what is above it"
            raise Ambiguity(Doubt(f"{text} with {option('skip_rows')}", {"skip_rows": line - 1}))
        return


def short_header(source: str, names: int, width: int) -> DataError:
    return DataError(
        f"{source}: the header has {names} names for {width} columns; mend it, or set "
        f"{option('separator')}, or pass over it with {option('skip_rows')}"
    )


def used(cells: list[str]) -> int:
    """The number of cells, less empty ones at the end."""
    return next((j for j in range(len(cells), 0, -1) if cells[j - 1].strip()), 0)


def holds_numbers(body: list[Record], column: int) -> bool:
    cells, lead = _below(body, column), 0  # of the numbers over the words
    for seen, cell in enumerate(cells, 1):
        lead += 1 if is_number(cell) else 0 if is_missing(cell) else -1
        if abs(lead) > len(cells) - seen:
            break
    return lead > 0


def _below(body: list[Record], column: int) -> list[str]:
    return [cells[column].strip() for _, cells in body if column < len(cells)]


def _recurring(first: list[str], body: list[Record]) -> list[bool]:
    """For each word of a record, whether it comes again in its column, as a name would not."""
    words = [(j, c.strip()) for j, c in _ends(first) if not is_missing(c) and not is_number(c)]
    others = [record for record in body if record[1] != first] or body  # a header may be repeated
    return [word in _below(others, j) for j, word in words]


def _ends(cells: list[str]) -> list[tuple[int, str]]:
    inner = range(_COLUMNS_LOOKED_AT, len(cells) - _COLUMNS_LOOKED_AT)
    return [(j, cell) for j, cell in enumerate(cells) if j not in inner]


def _is_title(head: list[Record]) -> bool:
    """Whether the first record starts with words, and is too short to be a header or a row."""
    first, *rest = (list(filter(str.strip, cells)) for _, cells in head)
    usual = median_high(map(len, rest))
    if is_number(first[0]) or (any(_recurring(head[0][1], head[1:])) and first[0][0] != "#"):
        return False
    words_follow = not any(map(is_number, rest[0])) and not any(_recurring(head[1][1], head[2:]))
    if first[0].startswith("#") and (rest[0][0].startswith("#") or words_follow):
        return True  # a comment
    if len(first) >= usual:
        return False
    return (len(first) == 1 and usual > 2) or 2 * len(first) < usual or words_follow


def _has_header(record: Record, body: list[Record], source: str, schema: Schema) -> bool:
    line, first = record
    keys = {column_key(cell) for cell in first}
    if schema.features and keys >= {column_key(name) for name in schema.features}:
        return True
    values = {label_key(v) for values in schema.categories.values() for v in values}
    if not body:
        return not any(is_number(cell) or label_key(cell) in values for cell in first)

    def undecided(column: int, guess: bool) -> Ambiguity:
        text = (
            f"{source}, row {line}, column {column + 1}: {first[column].strip()!r:.40} leaves it "
            f"open whether this row is a header; "
            f"say {option('header', True)} or {option('header', False)}"
        )
        return Ambiguity(Doubt(text, {"header": guess}))

    above = [(j, c) for j, c in _ends(first) if not is_missing(c) and holds_numbers(body, j)]
    words = [j for j, cell in above if not is_number(cell)]
    recurring = _recurring(first, body)
    if 2 * len(words) > len(above) or (keys & (LABEL_NAMES - {"y"}) and not any(recurring)):
        return True
    if not above:  # a table of words
        known = sum(label_key(cell) in values for cell in first)
        if 2 * max(sum(recurring), known) > len(recurring):
            return False
        if any(recurring):
            raise undecided(0, len(keys) == len(first))
        return True
    numbers = [(j, cell.strip()) for j, cell in above if j not in words]
    start = numbers[0][0]
    if len(numbers) > 2 and all(cell == str(j - start) for j, cell in numbers):  # as pandas counts
        fractions = (all("." in cell for cell in _below(body, j)) for j, _ in numbers)
        if words or any(fractions):
            return True
        raise undecided(0, not any(recurring))
    if words:
        rising = [cell for _, cell in numbers] == sorted({cell for _, cell in numbers}, key=_order)
        raise undecided(words[0], rising and not any(recurring))
    return False


def _order(cell: str) -> tuple[int, str]:
    return len(cell), cell
