"""These helpers make our programs' imports quicker, as those are most of the time of a start."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def left_out(module: str) -> Iterator[None]:
    """Hide a module from a library that loads it only because it is there. Use it in programs."""

    class Finder:
        def find_spec(self, name: str, path: object, target: object = None) -> None:
            if name == module:
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)

    sys.meta_path.insert(0, finder := Finder())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


@contextmanager
def loading() -> Iterator[None]:
    """Keep the garbage collector off what the block imports, which lasts until the program ends."""
    modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        gc.enable()
