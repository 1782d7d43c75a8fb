"""Tell what a column with words is: a category, numbers with stray words, ids, dates or text."""

import re
from enum import Enum

from memfhe.data.names import counted, label_key, listing
from memfhe.data.reader.columns.mending import LIMIT
from memfhe.data.reader.columns.numbers import TextColumn
from memfhe.data.reader.doubts import Doubt
from memfhe.data.reader.table import Table
from memfhe.remedies import option

MOST_VALUES = 100  # of a category that no option or file declares

_FEW = 10
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\\.?"
_DATE = re.compile(
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d|\d{4})|(?:19|20)\d\d-(?:0\d|1[0-2])"
    rf"|(?:\d\d?\.?[- /]?)?{_MONTH}[- /]?(?:\d\d?,? )?\d{{2,4}})(?:[ T:].*)?"
    r"|\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?",
    re.IGNORECASE,
)
_AMOUNT = re.compile(r"[-+(]?[$€£¥] ?-?[\d.,' ]+\)?|[-+]?\d[\d.,' ]*[%‰$€£¥]|\([\d.,]+\)|[\d.,]+-")
# A word that is a result, and no gap: counting it as missing would lose just the extreme values.
_RESULT = re.compile(
    r"[<>≤≥~].*|[-+]?\d+([.,]\d+)? ?([-–/] ?\d+|[^\W\d].*|\++)|\++"
    r"|neg(ative?)?|pos(itive?)?|traces?|low|high|normal|b[dq]l|b?lo[dq]"
    r"|(un|not |non-?)detect(ed|able)|(below|above|over|under)\b.*",
    re.IGNORECASE,
)
_MEASURE = re.compile(r"[<>≤≥~]? ?[-+]?\d+([.,]\d+)? ?(?:[^\W\d]|[°µ/²³])*")


class Kind(Enum):
    CATEGORY = "categories"
    STRAY = "numbers with stray words"
    AMOUNTS = "numbers with units or signs, which have to be taken off in the file"
    DATES = "dates or times"
    IDS = "names or ids"
    TEXT = "free text"
    MANY = "too many values for a category, unless {} says so"


def kind_of(column: TextColumn) -> Kind:
    """Tell the kind of a column that has at least one word."""
    filled = int(column.counts[~column.missing].sum())
    words = column.texts(column.words, 10 * MOST_VALUES)
    distinct = int((~column.missing).sum())
    if len(words) == column.words.sum():
        distinct = len({*map(label_key, words)}) + int(column.numbers.sum())

    def mostly(pattern: re.Pattern[str]) -> bool:
        return 2 * sum(bool(pattern.fullmatch(word)) for word in words) > len(words)

    fractions = (column.numbers & column.matching(r"[.,]\d*[1-9]")).sum()
    if 2 * column.counts[column.numbers].sum() >= filled or (
        len(words) <= _FEW and (fractions > 1 or column.numbers.sum() > _FEW)
    ):
        return Kind.STRAY if len(words) <= MOST_VALUES else Kind.MANY
    if mostly(_DATE):
        return Kind.DATES
    measured = distinct > _FEW or any(re.search(r"\d[.,]\d", word) for word in words)
    if mostly(_AMOUNT) or (measured and distinct > 3 and mostly(_MEASURE)):
        return Kind.AMOUNTS
    varied = distinct > MOST_VALUES or 2 * distinct > filled
    if varied and sum(word.count(" ") + 1 for word in words) >= 4 * len(words):
        return Kind.TEXT
    if distinct == len(column.codes) > 1 or (distinct > _FEW // 2 and distinct > 0.8 * filled):
        return Kind.IDS
    if distinct > MOST_VALUES or (varied and distinct > 2 * _FEW):
        return Kind.MANY
    return Kind.CATEGORY


def unusable(table: Table, column: TextColumn, required: bool) -> Doubt:
    """Say why a column is no feature as it stands. A `required` one cannot be left out."""
    kind, limits = kind_of(column), column.words & column.matching(LIMIT)
    handle = (table.handle(column.index),)
    if limits.any() and (required or column.numbers.any()):
        cells = counted(int(column.counts[limits].sum()), "cell")
        text = f"{column.first(limits)} is a limit, not a number ({cells}); {option('at_limit')}"
        return Doubt(f"{text} reads it as that limit", {"at_limit": handle})
    if kind is Kind.STRAY or required:
        return _stray_words(table, column, required)
    text = (
        f"{column.first(column.words)} is neither a number nor a category. Leave out "
        f"{table.title(column.index)} with {option('ignore')}, for holding "
        f"{kind.value.format(option('categories'))}"
    )
    return Doubt(text, {"ignore": handle})


def _stray_words(table: Table, column: TextColumn, required: bool) -> Doubt:
    handle, words = table.handle(column.index), column.texts(column.words, _FEW + 1)
    count = int(column.counts[column.words].sum())
    share = f"{count} of {counted(len(table), 'cell')}"
    text = f"{column.first(column.words)} is not a number"
    if not required and count > 2 and column.numbers.sum() + len(words) <= _FEW:
        advice = f"mend such cells, or make the column a category with {option('categories')}"
        return Doubt(f"{text} ({share}); {advice}", {"categories": (handle,)})
    # An amount such as (12.5) is a value, and losing just those would bias the column.
    plain = len(words) <= _FEW and not any(
        "," in word or len(word) > 60 or _AMOUNT.fullmatch(word) or _RESULT.fullmatch(word)
        for word in words
    )
    if plain and not (required and count == len(table)):
        advice = f"mend the file, or count {listing(words)} as missing with {option('na_values')}"
        codes = tuple(f"{handle}={word}" for word in words)
        return Doubt(f"{text}; {advice}, which loses {share}", {"na_values": codes})
    advice = f"mend {share}, or give them numbers with {option('recode')}"
    if required:
        return Doubt(f"{text}, which the federation needs here; {advice}", {})
    advice += f", or lose the whole column with {option('ignore')}"
    return Doubt(f"{text}; {advice}", {"ignore": (handle,)})
