"""Decode bytes as text, by charset-normalizer."""

import re

import charset_normalizer

from memfhe.data.options import Schema
from memfhe.data.reader.doubts import Ambiguity, Doubt
from memfhe.errors import DataError
from memfhe.remedies import option

_ENCODINGS = ["ascii", "utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be"]
# In the library's measure of disorder. Its own ranking takes UTF-8 with µ or ≥ for Windows-1252,
# so of the readings that pass, the first in the list above is taken.
_NO_TEXT, _OTHER_CODE_PAGE = 2.0, 0.5
_MARKS = re.compile(r"[\r\n,;\t]")  # which any table has, and other bytes lose if read as UTF-16


def as_utf8(
    content: bytes, source: str, encoding: str | None, schema: Schema
) -> tuple[bytes, list[str]]:
    """Return the text in UTF-8, and a note if its encoding is an assumption."""
    advice = f"set {option('encoding')}, such as cp1250 or cp1251, or save a table as CSV in UTF-8"
    if encoding:
        try:
            return content.decode(encoding).encode(), []
        except UnicodeDecodeError as error:
            row = content.count(b"\n", 0, error.start) + 1
            raise DataError(f"{source}, row {row}: this is not {encoding} text; {advice}") from None
        except LookupError:
            raise DataError(f"{encoding!r:.40} is not a known encoding; {advice}") from None
    if content.isascii() and b"\0" not in content:  # there is nothing to decode
        return content, []
    readings = charset_normalizer.from_bytes(
        content, threshold=_NO_TEXT, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    )
    found = min(readings, key=lambda r: min(_ENCODINGS.index(r.encoding), 3), default=None)
    if found and found.encoding in ("ascii", "utf_8"):
        return content, []
    plausible = found and (found.bom or found.chaos <= _OTHER_CODE_PAGE)
    if not (found and plausible and _MARKS.search(text := str(found))):
        raise Ambiguity(Doubt(f"{source} is not UTF-8, UTF-16 or Windows-1252 text; {advice}", {}))
    if found.encoding != "cp1252":
        return text.encode(), []
    # One stray byte may not respell the other rows, and the federation's words have to be possible.
    words = "".join([*schema.features, *schema.classes, *map("".join, schema.categories.values())])
    lost = len(words) - len(words.encode("cp1252", "ignore"))
    if lost or not content.decode(errors="ignore").isascii():
        row = content.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        raise Ambiguity(Doubt(f"{source}, row {row}: a byte here is not UTF-8; {advice}", {}))
    note = f"{source} was read as Windows-1252; if its words are misspelt, set {option('encoding')}"
    return text.encode(), [note]
