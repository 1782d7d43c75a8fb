"""Work out whose rows are whose, for a promise that is made to each patient.

Names and options decide which columns count, and each cell decides its own id. Whatever is judged
from a whole column can only end in a refusal, so that no patient changes how others are grouped.
"""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from memfhe.arrays import Integers
from memfhe.data.coding import cell_text, named_columns, numbered_groups
from memfhe.data.dataset import Dataset, IdColumn, Trust
from memfhe.data.names import NUMBER, PERSON, column_key, counted, label_key
from memfhe.data.values import NO_NUMBER
from memfhe.errors import DataError
from memfhe.remedies import option

FEWEST_PATIENTS = 10

_SURE_NAME = re.compile(f"mrn|({PERSON}){NUMBER}")
_DOUBTFUL_NAME = re.compile(f"{PERSON}|p?id|record|(record|study|case|u?subj|pt){NUMBER}")
_NOBODY = re.compile(
    r"(anon[a-z]*|unknown|removed|redacted|de-?identified|patient|id|xx+|[\W_])*+"
    r"|unk|missing|tbd|not(known|available|recorded)|[-−](1|9+)"
)
_CODE = re.compile(r"\D*(0*|99+)")  # 0 and 999 are as often a patient's number as a code for none


def trust_in(name: str, declared: Collection[str], ignored: bool = False) -> Trust | None:
    """Say how far a column counts as ids. A `declared` one does even if it is ignored."""
    if (key := column_key(name)) and key in map(column_key, declared):
        return Trust.SURE
    if ignored:
        return None
    if _SURE_NAME.fullmatch(key):
        return Trust.SURE
    return Trust.DOUBTFUL if _DOUBTFUL_NAME.fullmatch(key) else None


def id_key(cell: object) -> str:
    """Return one key for all an id's spellings, such as 007 and 7.0, or "" for a placeholder."""
    key = label_key(cell_text(cell))
    if key.isdecimal():
        return key.lstrip("0") or "0"
    return "" if key in NO_NUMBER or _NOBODY.fullmatch(key) else key


def joined(columns: Iterable[Sequence[Hashable]], rows: int) -> Integers:
    """Number the rows from 0, so that those which share a key in any column have one number."""
    parents = list(range(rows))

    def root(row: int) -> int:
        while parents[row] != row:
            parents[row] = parents[parents[row]]
            row = parents[row]
        return row

    for keys in columns:
        firsts: dict[Hashable, int] = {}
        for row, key in enumerate(keys):
            if key != "" and (first := firsts.setdefault(key, row)) != row:
                low, high = sorted((root(row), root(first)))
                parents[high] = low
    return np.unique([*map(root, range(rows))], return_inverse=True)[1]


def with_ids(data: Dataset, columns: Iterable[IdColumn] = ()) -> Dataset:
    """Add columns of ids to the data. Its `groups` become one too, and so are checked."""
    found = [*data.id_columns, *columns]
    if data.groups is not None:  # beside the ids that a reader made them from, they add no proof
        derived = any(column.trust is Trust.SURE for column in data.id_columns)
        found.append(IdColumn("groups", data.groups, Trust.LINK if derived else Trust.SURE))
    return replace(data, groups=None, id_columns=tuple(found))


def id_columns(data: Dataset, declared: str = "", features: Collection[str] = ()) -> list[IdColumn]:
    """Find all that may name the data's patients, even in its columns that are not `features`."""
    found = [*data.id_columns]
    if data.ids is not None and not any(np.array_equal(data.ids, c.cells) for c in found):
        found.append(IdColumn("ids", data.ids, Trust.LINK if data.ids_name_rows else Trust.SURE))
    return found + ids_among(data, [declared], features)


def ids_among(rows: object, declared: Collection[str], features: Collection[str]) -> list[IdColumn]:
    """Find the columns of a `Dataset` or a frame that may hold ids, beside the `features`."""
    found, used = [], {*map(column_key, features)}
    for place, (name, cells) in enumerate(zip(*named_columns(rows) or ([], []), strict=False)):
        if column_key(str(name)) not in used and (trust := trust_in(str(name), declared)):
            if isinstance(rows, Dataset) and rows.filled is not None:  # a mean is nobody's id
                cells = np.where(rows.filled[:, place], np.array(None), cells)
            found.append(IdColumn(str(name), np.asarray(cells, object), trust))
    return found


def lasting_ids(data: Dataset, declared: str, features: Collection[str]) -> dict[str, list[str]]:
    """Return each row's key in the columns by which its patient would be known in another file."""
    sure = (c for c in id_columns(data, declared, features) if c.trust is Trust.SURE)
    found: dict[str, list[str]] = {}
    for column in sure:
        if any(keys := [*map(id_key, column.cells.tolist())]) and keys not in found.values():
            found[column_key(column.name)] = keys
    return found


def patients_of(
    data: Dataset,
    declared: str = "",
    features: Collection[str] = (),
    rows_are_patients: bool = False,
) -> Integers:
    """Number each row's patient from 0, or raise a `DataError` if the ids cannot be trusted.

    `declared` is a codebook's id column, and `features` are its other ones. The data's `groups`
    are taken as they are. Otherwise rows that share an id in any column are one patient's.
    """
    rows, rows_are_patients = len(data), rows_are_patients or data.rows_are_patients
    columns = id_columns(data, declared, features) if data.groups is None else []
    given = [column.cells for column in columns] if data.groups is None else [data.groups]
    if any(np.shape(cells) != (rows,) for cells in given):
        raise DataError(f"expected a patient's id for each of {rows} rows")
    if data.groups is not None:
        return numbered_groups(data.groups)

    keys = {column: [*map(id_key, column.cells.tolist())] for column in columns}
    joining = [column for column in columns if column.trust is not Trust.DOUBTFUL]
    owners, named = joined((keys[column] for column in joining), rows), np.zeros(rows, bool)
    for column in joining:
        if column.trust is Trust.SURE:
            _refuse_crowds(column, keys[column])
            named |= np.array([*map(bool, keys[column])], bool)
    if not (rows_are_patients or named.any()):
        raise DataError(_no_ids(columns, keys, declared))
    if len(nameless := np.flatnonzero(~np.isin(owners, owners[named]))):
        repeat = len(np.unique(owners[named])) < named.sum()
        if repeat or not rows_are_patients:
            raise DataError(_some_ids(joining, nameless, repeat))
    for column in columns:
        if column.trust is Trust.DOUBTFUL:
            _refuse_doubt(column, keys[column], owners)
    _refuse_few([c for c in joining if len({*keys[c]}) < rows], owners)
    return owners


def _titles(columns: Iterable[IdColumn]) -> str:
    return " or ".join(dict.fromkeys(f"{column.name!r:.60}" for column in columns))


def _no_ids(columns: list[IdColumn], keys: dict[IdColumn, list[str]], declared: str) -> str:
    cause = "nothing says which rows are one patient's"
    if sure := [column for column in columns if column.trust is Trust.SURE]:
        cause = f"every id in {_titles(sure)} is empty, or a placeholder such as 'anon'"
    elif declared:
        cause = f"the rows lack the codebook's column of ids, {declared!r}"
    likely = [c for c in columns if c.trust is Trust.DOUBTFUL and any(keys[c])]
    repeating = [c for c in likely if len({*keys[c]}) < len(keys[c])]
    perhaps = f" (perhaps {_titles(repeating or likely)})" if likely else ""
    return (
        f"{cause}, and ε is promised for each patient. Name the patients' ids with "
        f"{option('groups')}{perhaps}, or say {option('rows_are_patients', True)} if no patient "
        "has two rows"
    )


def _some_ids(columns: list[IdColumn], nameless: Integers, repeat: bool) -> str:
    sure = (column for column in columns if column.trust is Trust.SURE)
    text = (
        f"the id in {_titles(sure)} is empty, or a placeholder such as 'unknown', in "
        f"{counted(len(nameless), 'row')} (first in row {nameless[0] + 1} of the data), and ε is "
        "promised for each patient. Give those rows their ids, or remove them"
    )
    if repeat:
        return f"{text}; other patients have several rows, so these cannot count as one each"
    return f"{text}, or say {option('rows_are_patients', True)} if no patient has two rows"


def _refuse_crowds(column: IdColumn, keys: list[str]) -> None:
    """Refuse an id such as 0, 999 or a word as a placeholder if it has by far the most rows."""
    counts = Counter(filter(None, keys))
    codes = [key for key, count in counts.items() if count > 2 and _CODE.fullmatch(key)]
    usual = (count for key, count in counts.items() if not _CODE.fullmatch(key))
    code = max(codes, key=counts.__getitem__, default="")
    if counts[code] > 2 * max(usual, default=np.inf):
        raise DataError(
            f"{counts[code]} rows have one id in {_titles([column])} (first in row "
            f"{keys.index(code) + 1} of the data), which looks like a placeholder. Give those rows "
            f"their own ids, or remove them; if they are one patient's, {option('recode')} can "
            "give that patient an id like the others'"
        )


def _refuse_doubt(column: IdColumn, keys: list[str], owners: Integers) -> None:
    """Refuse a column that only may hold patients, if it has many values and joins any rows."""
    pairs = {(key, owner) for key, owner in zip(keys, owners.tolist(), strict=True) if key}
    if FEWEST_PATIENTS <= len({key for key, _ in pairs}) < len(pairs):
        raise DataError(
            f"{_titles([column])} looks like the patients' ids, and rows that would count as "
            f"different patients share one. Say {option('groups', column.name)} if it is, or else "
            f"{option('ignore', (column.name,))}"
        )


def _refuse_few(columns: list[IdColumn], owners: Integers) -> None:
    """Refuse ids that make a handful of patients out of many rows, as sites or kinds would."""
    sizes = np.bincount(owners)
    few = len(sizes) < FEWEST_PATIENTS and len(owners) >= 2 * FEWEST_PATIENTS * len(sizes)
    if few or sizes.max() > max(len(owners) / 2, FEWEST_PATIENTS):
        raise DataError(
            f"by {_titles(columns)}, the {len(owners)} rows are of "
            f"{counted(len(sizes), 'patient')}, and one has {sizes.max()} of them, so those look "
            f"like placeholders and not like ids. Mend them, or name the right ones with "
            f"{option('groups')}; {option('ignore')} sets aside a column that nobody has named"
        )
