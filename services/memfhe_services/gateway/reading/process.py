"""A reader process serves the gateway over a socket, until that closes."""

import math
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

import memfhe.data.reader.assembly  # these two are loaded now, so that no request waits for them
import memfhe.data.reader.formats.images  # noqa: F401
from memfhe.errors import DataError, MemfheError
from memfhe.remedies import wording
from memfhe_services.gateway.choices import as_fields
from memfhe_services.gateway.reading.json_rows import from_json
from memfhe_services.gateway.reading.submission import Submission
from memfhe_services.gateway.reading.uploads import from_upload


def read_next(gateway: Connection) -> Submission | MemfheError:
    task, seconds = gateway.recv()
    signal.alarm(math.ceil(seconds) + 5)  # in case the gateway dies, and cannot end this process
    try:
        return (from_upload if task.is_upload else from_json)(gateway.recv_bytes(), task)
    except MemfheError as error:
        return error.with_traceback(None)
    except Exception as error:  # its message, or a traceback, might put the rows in a log
        return DataError(f"the rows cannot be read ({type(error).__name__})")
    finally:
        signal.alarm(0)


if __name__ == "__main__":
    with (
        wording(as_fields),
        suppress(EOFError, ConnectionError),
        Connection(int(sys.argv[1])) as connection,
    ):
        while True:
            connection.send(read_next(connection))
