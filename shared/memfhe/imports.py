"""Keeping a process from importing what it will not use, which is most of the time of a start."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module


def on_demand(package: str, *homes: str) -> tuple[Callable[[str], object], Callable[[], object]]:
    """A package's `__getattr__` and `__dir__`, which look for its public names in these modules."""
    namespace = vars(sys.modules[package])

    def find(name: str) -> object:
        for home in homes if name in namespace["__all__"] else ():
            if hasattr(module := import_module(f"{package}.{home}"), name):
                return getattr(module, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted({*namespace, *namespace["__all__"]})


@contextmanager
def left_out(module: str) -> Iterator[None]:
    """Hide a module from a library that loads it only because it is there. For our programs."""

    class Finder:
        def find_spec(self, name: str, path: object, target: object = None) -> None:
            if name == module:
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)

    sys.meta_path.insert(0, finder := Finder())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
