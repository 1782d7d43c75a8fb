"""Python's functions log what the command line prints as notes."""

import logging

logger = logging.getLogger(__package__)


def warn(*notes: str) -> None:
    for note in notes:
        logger.warning("%s", note)
