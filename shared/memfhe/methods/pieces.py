"""A long draw of noise is made in pieces, on several cores, with a progress bar on a terminal."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from memfhe.arrays import Integers

_PIECE = 1 << 14  # values, which take a sixth of a second; Ctrl-C waits no longer than that
_MOST_THREADS = 8
_QUIET_SECONDS = 1  # a quicker draw shows no bar


def in_pieces(draw: Callable[[int], Sequence[int]], size: int) -> Integers:
    """Return `size` values from calls of `draw`, which returns as many fresh ones as it is asked
    for. Threads gain as far as it releases Python's lock, as OpenDP does."""
    if size <= _PIECE:
        return np.array(draw(size), np.int64)
    from joblib import cpu_count  # which, unlike the standard library, heeds a container's quota
    from tqdm import tqdm

    counts, pieces = [min(_PIECE, size - start) for start in range(0, size, _PIECE)], []
    threads = ThreadPoolExecutor(min(cpu_count(), _MOST_THREADS))
    bar = tqdm(
        desc="drawing noise",
        total=size,
        unit="value",
        unit_scale=True,
        delay=_QUIET_SECONDS,
        leave=False,
        disable=None,
    )
    try:
        for piece in threads.map(draw, counts):
            pieces.append(np.array(piece, np.int64))
            bar.update(len(piece))
    finally:
        bar.close()
        threads.shutdown(cancel_futures=True)
    return np.concatenate(pieces)
