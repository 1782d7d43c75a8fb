"""How many rows the cloud and a party take in one query."""

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.interface import CircuitName
from memfhe.errors import InputError, TooLargeError
from memfhe_services.config import CloudConfig, PartyConfig


def check_size(
    circuit: CircuitName, rows: int, parties: int, config: CloudConfig | PartyConfig
) -> None:
    if not (block := circuit_named(circuit).rows_per_query(parties)):
        raise InputError(f"the {circuit} circuit cannot serve {parties} parties")
    most = config.max_rows if circuit == "tournament" else min(block, config.max_block_rows)
    if rows > most:
        raise TooLargeError(f"a query may have {most} rows at most")
