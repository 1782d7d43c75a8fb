"""A worker process of the embedded pool. It serves its parent over a socket, until that closes."""

import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from memfhe.crypto.interface import UnusableInput
from memfhe.errors import MemfheError, SetupError
from memfhe_services.cloud.worker import carry_out, warm_up


def main(parent: Connection) -> None:
    try:
        warm_up(parent.recv())
    except SetupError as error:
        parent.send(error)
        return
    parent.send(None)
    while True:
        order = parent.recv()
        try:
            parent.send(carry_out(order, order.key.path.read_bytes))
        except (MemfheError, UnusableInput) as error:  # the query's fault, not this worker's
            parent.send(error)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        main(Connection(int(sys.argv[1])))
