"""The progress bar shares standard error with warnings."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from tqdm import tqdm

_QUIET_SECONDS = 2  # quicker work shows no bar


@contextmanager
def progress_bar(what: str, rows: int) -> Iterator[Callable[[int], None]]:
    """Yield the function that advances a bar. Whatever is logged meanwhile starts a new line."""
    drawn = False

    def advance(count: int) -> None:
        nonlocal drawn
        drawn |= bool(bar.update(count))

    def end_line(_: logging.LogRecord) -> bool:
        nonlocal drawn
        if drawn:
            print(file=sys.stderr)
        drawn = False
        return True

    with tqdm(desc=what, total=rows, unit="row", delay=_QUIET_SECONDS) as bar, ExitStack() as stack:
        for handler in logging.getLogger().handlers:
            handler.addFilter(end_line)
            stack.callback(handler.removeFilter, end_line)
        yield advance
