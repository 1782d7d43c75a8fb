"""A worker process of the embedded pool. It serves its parent over a socket, until that closes."""

import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from memfhe.errors import SetupError
from memfhe_services.cloud.player import play, warm_up


def main(parent: Connection) -> None:
    try:
        warm_up(parent.recv())
    except SetupError as error:
        parent.send(error)
        return
    parent.send(None)
    while True:
        job, key_file = parent.recv()
        parent.send(play(job, key_file.read_bytes))


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        main(Connection(int(sys.argv[1])))
