"""Name the circuits. Nothing heavy is imported here, because `--help` lists them."""

from typing import Literal

ArgminName = Literal["tournament", "packed"]
CircuitName = Literal[ArgminName, "summed"]

DEFAULT_NAME: ArgminName = "tournament"
"""This circuit is meant wherever none is named, as in the file of a kit's first key."""

Release = Literal["labels", "scores"]
"""From hidden rows a user gets either the winning classes, or every class's sum."""
