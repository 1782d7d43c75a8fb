"""With `MEMFHE_TINY=1` a benchmark runs at a size that only shows whether it still works."""

import os
from typing import TypeVar

T = TypeVar("T")

TINY = os.environ.get("MEMFHE_TINY") == "1"


def sized(full: T, tiny: T) -> T:
    return tiny if TINY else full
