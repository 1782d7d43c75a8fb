"""Bytes to text, without silently guessing a code page."""

import codecs
import re
from collections import deque
from collections.abc import Iterable

import charset_normalizer

from memfhe.data.names import label_key
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.errors import DataError
from memfhe.remedies import option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "iso8859_2", "koi8_r"),
)
_SAMPLE_BYTES = 1 << 16
# Signs that Western text does not hold: a run of three non-ASCII letters, or a symbol in a word.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[\xa1-ÿ]{4}|[a-z][À-Þ]|[ƒ†‡ˆ‰‹›˜¡¤¥¦¨¬¯¸¿ŠšŽžŸ]|[A-Za-z][‚„£³¹¼½¾][A-Za-z]"
)


def as_utf8(
    content: bytes, source: str, encoding: str | None, known: Iterable[str], alone: bool = False
) -> tuple[bytes, list[str]]:
    """The text in UTF-8, and any note on it. Plain ASCII is not even copied.

    If cells are read `alone`, no guess is made but Windows-1252, and that only if none is UTF-8.
    """
    notes: list[str] = []
    if encoding is None and content.startswith(codecs.BOM_UTF8) and _is_utf8(content):
        content = re.sub(rb"\A(?:\xef\xbb\xbf)++", b"", content, count=1)
    elif encoding or _declared(content) or not _is_utf8(content):
        text, notes = _decode(content, source, encoding, known, alone)
        content = text.lstrip("\ufeff").encode()
    content = content.rstrip(b"\x1a\0")
    _refuse_zeros(content, source)
    return content, notes


def _row(content: bytes, position: int) -> int:
    return 1 + max(content.count(end, 0, position) for end in (b"\n", b"\r"))


def _refuse_zeros(content: bytes, source: str) -> None:
    if (position := content.find(b"\0")) >= 0:
        raise DataError(
            f"{source} is neither text nor a format that memfhe reads: row "
            f"{_row(content, position)} holds a zero byte"
        )


def _is_utf8(content: bytes) -> bool:
    """A piece at a time, as one emoji makes Python keep four bytes for every character."""
    if content.isascii():
        return True
    pieces = (content[at : at + _SAMPLE_BYTES] for at in range(0, len(content), _SAMPLE_BYTES))
    try:
        deque(codecs.iterdecode(pieces, "utf-8"), maxlen=0)
    except UnicodeDecodeError:
        return False
    return True


def _decode(
    content: bytes, source: str, encoding: str | None, known: Iterable[str], alone: bool = False
) -> tuple[str, list[str]]:
    """The text, and a note if its encoding is an assumption. `known` are names it may contain."""
    encoding = encoding or _declared(content)
    try:
        return content.decode(encoding or "utf-8"), []
    except LookupError:
        raise DataError(f"{option('encoding')}: {encoding!r} is not a known encoding") from None
    except UnicodeDecodeError as error:
        position = error.start
    row = _row(content, position)
    if encoding:
        raise DataError(
            f"{source}, row {row}: this is not {encoding} text; set {option('encoding')}"
        )

    _refuse_zeros(content.rstrip(b"\0"), source)
    lenient = content[max(position - _SAMPLE_BYTES, 0) :][: 2 * _SAMPLE_BYTES].decode(
        errors="replace"
    )
    if len(re.findall(r"[^\0-\x7f\ufffd]", lenient)) > 3 * lenient.count("\ufffd"):
        raise DataError(f"{source}, row {row}: a byte here is not UTF-8, as the rest is; mend it")
    readings = {page: text for page in _CODE_PAGES if (text := _sample(content, position, page))}
    page = _spelling_known_names(readings, known)
    if alone and (page not in (None, "cp1252") or not content.decode(errors="ignore").isascii()):
        text = f"{source}, row {row}: the text is not UTF-8; mend it, or set {option('encoding')}"
        raise Ambiguity(Doubt(text, {"encoding": page} if page else {}))
    if page:
        return _decode(content, source, page, ())
    if "cp1252" in readings and not _NOT_WESTERN.search(readings["cp1252"]):
        note = (
            f"{source} is not UTF-8, and was read as Windows-1252; if "
            f"{_first_word(readings['cp1252'])!r} in row {row} is misspelt, "
            f"set {option('encoding')}"
        )
        return _decode(content, source, "cp1252", ())[0], [note]
    ranked = charset_normalizer.from_bytes(_around(content, position), cp_isolation=list(readings))
    pages = [match.encoding for match in ranked if match.encoding in readings] or list(readings)
    offers = "; ".join(f"{page} reads {_first_word(readings[page])!r}" for page in pages[:4])
    text = f"{source}, row {row}: the text is not UTF-8; choose its {option('encoding')} ({offers})"
    raise Ambiguity(Doubt(text, {"encoding": pages[0]} if pages else {}))


def _declared(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Digits and separators in UTF-16 have a zero in every other byte.
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > len(content[:4096]) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _around(content: bytes, position: int) -> bytes:
    """Whole lines, from the one that holds `position`."""
    start = max(content.rfind(b"\n", 0, position), content.rfind(b"\r", 0, position)) + 1
    return b"\n".join(content[start : start + _SAMPLE_BYTES].splitlines()[:200])


def _sample(content: bytes, position: int, page: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(page)().decode(_around(content, position))
    except UnicodeDecodeError:
        return None


def _spelling_known_names(readings: dict[str, str], known: Iterable[str]) -> str | None:
    names = {label_key(name) for name in known if not name.isascii()}
    texts = {page: label_key(text) for page, text in readings.items()}
    hits = {page: sum(name in text for name in names) for page, text in texts.items()}
    return max(hits, key=hits.__getitem__) if any(hits.values()) else None


def _first_word(text: str) -> str:
    return next((word[:30] for word in re.split(r'[,;\t|"\n]', text) if not word.isascii()), "")
