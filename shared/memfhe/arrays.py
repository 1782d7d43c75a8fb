"""These are names for the array types that recur."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.signedinteger[Any]]
Words = NDArray[np.uint64]  # which add up modulo 2^64


class Frame(Protocol):
    """A frame is a table of pandas, Polars or Arrow."""

    @property
    def columns(self) -> Any: ...
