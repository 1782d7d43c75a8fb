"""A worker process of the embedded pool serves its parent over a socket, until that closes."""

import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from memfhe.crypto.circuits import circuit_named
from memfhe.crypto.interface import UnusableInput
from memfhe.errors import MemfheError
from memfhe_services.cloud.worker import WorkerTask, run_task


def answer_next(parent: Connection) -> bytes | Exception | None:
    try:
        if isinstance(task := parent.recv(), WorkerTask):
            return run_task(task, task.key.path.read_bytes)
        circuit, shape = task
        circuit_named(circuit).warm_up(shape)
    except (MemfheError, UnusableInput) as error:  # not this worker's fault
        return error
    return None


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError), Connection(int(sys.argv[1])) as connection:
        while True:
            connection.send(answer_next(connection))
