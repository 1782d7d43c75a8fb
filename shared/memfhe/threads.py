"""This keeps NumPy's matrix products on the thread that asks for them."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock, _limit, _holders = threading.Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread, as its others spin after a product, on cores that encryption needs.

    The limit is the whole process's, so it is lifted when the last thread leaves.
    """
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


@cache
def _libraries() -> Any:
    """Find the loaded thread pools once, since that takes longer than a row's products."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
