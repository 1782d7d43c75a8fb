"""Hold a file from a stranger to its limits, by its shape and before it is expanded."""

import math
from dataclasses import dataclass, replace

from memfhe.data.options import ReadOptions, Schema
from memfhe.errors import DataError, TooLargeError

_SPARE_COLUMNS = 5000  # beside the federation's features
_LINES_PER_ROW = 3  # for empty lines, and line breaks within cells
_SPARE_LINES = 1000
_LINE_BYTES = 1 << 18
_BYTES_PER_FEATURE = 64
# A cell costs far more than a byte of an array, so a small file may not unpack to many of them.
_CELLS, _CELLS_PER_BYTE = 1_500_000, 4
_TEXT, _TEXT_PER_BYTE = 16 << 20, 16


@dataclass(frozen=True)
class Limits:
    source: str
    options: ReadOptions
    schema: Schema
    received: int = 0  # the file's size before any unpacking

    @classmethod
    def for_file(cls, size: int, source: str, options: ReadOptions, schema: Schema) -> "Limits":
        if options.max_cells is not None:
            most = min(options.max_cells, _CELLS + _CELLS_PER_BYTE * size)
            options = replace(options, max_cells=most)
        return cls(source, options, schema, size)

    @property
    def most_lines(self) -> int | None:
        """Return the limit for text that is not parsed yet, where not every line is a row."""
        rows, header = self.options.max_rows, self.most_columns or 0  # ARFF has a line for each
        return None if rows is None else _LINES_PER_ROW * rows + header + _SPARE_LINES

    @property
    def most_columns(self) -> int | None:
        if self.options.max_bytes is None or not self.schema.features:
            return None
        return len(self.schema.features) + _SPARE_COLUMNS

    def _check(self, size: float, most: float | None, fault: str) -> None:
        """Refuse a size beyond its limit, which goes between the braces in `fault`."""
        if most is not None and size > most:
            raise TooLargeError(f"{self.source} {fault.format(most)}")

    def check_bytes(self, size: int) -> None:
        self._check(size, self.options.max_bytes, "unpacks to more than {} bytes")

    def check_rows(self, rows: int) -> None:
        self._check(rows, self.options.max_rows, "may have {} rows at most")

    def check_lines(self, lines: int) -> None:
        self._check(lines, self.most_lines, f"may have {self.options.max_rows} rows at most")

    def check_columns(self, columns: int) -> None:
        fault = (
            f"has {columns} columns, and the federation has {len(self.schema.features)} features"
        )
        self._check(columns, self.most_columns, fault)

    def check_cells(self, cells: int) -> None:
        fault = "has more than the {} cells allowed for a file of its size; send it in parts"
        self._check(cells, self.options.max_cells, fault)

    def check_table(self, rows: int, columns: int) -> None:
        self.check_rows(rows)
        self.check_columns(columns)
        self.check_cells(rows * columns)

    def check_text(self, text: bytes) -> None:
        """Check a text's size, and the number and the length of its lines."""
        if self.options.max_cells is not None and self.options.max_bytes is not None:
            most = min(self.options.max_bytes // 2, _TEXT + _TEXT_PER_BYTE * self.received)
            self._check(
                len(text), max(most, self.received), "unpacks to more than {} bytes of text"
            )
        if self.options.max_rows is not None:
            self.check_lines(max(text.count(b"\n"), text.count(b"\r")))
        if self.options.max_bytes is not None:
            longest = _LINE_BYTES + _BYTES_PER_FEATURE * len(self.schema.features)
            for start in range(0, len(text) - longest, longest):
                if max(text.find(end, start, start + longest) for end in (b"\n", b"\r")) < 0:
                    raise TooLargeError(f"{self.source} has a line of over {longest} bytes")

    def check_grid(self, text: bytes, separator: str, width: int) -> None:
        """Refuse text that has too many cells, also once each line is filled up to `width`."""
        self.check_columns(width)
        if self.options.max_cells is not None:
            self.check_cells(text.count(separator.encode()))
            self.check_cells(width * (text.count(b"\n") + text.count(b"\r")) // _LINES_PER_ROW // 2)

    def check_image(self, width: int, height: int, copies: int) -> None:
        """Check an image that takes `copies` of four bytes for each pixel while it is read."""
        from PIL import Image

        features, shape = self.schema.features, self.schema.image or self.options.image
        if features and not shape and len(features) not in (width * height, 3 * width * height):
            raise DataError(
                f"{self.source} is an image of {width} × {height} pixels, and the "
                f"federation takes rows of {len(features)} features, not images"
            )
        self.check_columns(math.prod(shape or ()))
        self.check_bytes(4 * copies * width * height)
        self._check(width * height, Image.MAX_IMAGE_PIXELS, "has more than {} pixels")
