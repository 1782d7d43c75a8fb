"""Work that follows from an immutable object alone need not be done again for each request."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def remembered(function: F) -> F:
    """Keep a function's results in its first argument, as `cached_property` does for a method.

    Unlike `functools.cache`, this neither hashes that object nor keeps it alive.
    """
    name = f"{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def recall(owner: object, *arguments: Hashable) -> Any:
        results = vars(owner).setdefault(name, {})
        if arguments not in results:
            results[arguments] = function(owner, *arguments)
        return results[arguments]

    return cast(F, recall)
