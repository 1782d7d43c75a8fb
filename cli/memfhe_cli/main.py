"""This entry point runs one command, and turns any failure into one message and a status."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from memfhe.errors import InputError, MemfheError
from memfhe.remedies import wording
from memfhe_cli.output import closing_notes, harmless, note
from memfhe_cli.output.flags import as_flags
from memfhe_cli.parser import build_parser

_BAD_PATH = (errno.ENOENT, errno.EEXIST, errno.EISDIR, errno.ENOTDIR, errno.EACCES, errno.EPERM)


def run() -> NoReturn:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    atexit.register(gc.freeze)  # collecting garbage on the way out takes a tenth of a short command
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # labels are in any script, whatever the locale
    sys.exit(main(sys.argv[1:], logs=True))


def main(argv: Sequence[str], logs: bool = False) -> int:
    arguments = build_parser().parse_args(argv)
    if logs:
        import logging  # which takes a quarter of the time of `--help`

        class Harmless(logging.Formatter):
            def format(self, record: logging.LogRecord) -> str:
                return f"memfhe: {harmless(super().format(record))}"

        (handler := logging.StreamHandler()).setFormatter(Harmless())
        logging.basicConfig(handlers=[handler])
        logging.getLogger("memfhe_user").setLevel(logging.INFO)
    try:
        with closing_notes(), wording(as_flags):
            arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if os.environ.get("MEMFHE_TRACEBACK"):
            raise
        message, status = _explain(error)
        note(f"error: {message}")
        return status
    return 0


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, MemfheError):  # which may say that what follows cannot be imported
        return str(error), 2 if isinstance(error, InputError) else 1
    from pydantic import ValidationError

    from memfhe.formats import describe

    if isinstance(error, ValidationError):  # a record made from the command's arguments
        return describe(error.errors()), 2
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}", 2 if error.errno in _BAD_PATH else 1
    return f"{type(error).__name__}: {error} (MEMFHE_TRACEBACK=1 shows where)", 1
