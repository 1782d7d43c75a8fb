"""The circuits' names. Nothing heavy is imported here, because `--help` lists them."""

from typing import Literal

ArgminName = Literal["tournament", "packed"]
CircuitName = Literal[ArgminName, "summed"]

DEFAULT_NAME: ArgminName = "tournament"
"""What a message or a file means that names no circuit, as those of the first release do."""

Release = Literal["labels", "scores"]
"""What a user gets from hidden rows: the winning classes, or every class's sum."""
