"""One process runs tiny benchmarks in turn, since imports would be most of their time.

For the same reason, the services and the commands that they start are forked.
"""

import gc
import importlib
import multiprocessing
import os
import runpy
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.connection import Connection
from types import SimpleNamespace

import psutil

from memfhe_cli.deploy.launcher import ServiceProcess
from memfhe_cli.main import run
from tests.forks import Fork, ForkedService

PRELOADED = [f"memfhe_services.{service}.app" for service in ("cloud", "gateway", "party")]
PRELOADED += [__name__, "opendp.measurements", "memfhe_cli.commands.predict"]
PRELOADED += ["benchmarks.tools.digits", "benchmarks.tools.report", "tests.harness"]


class WarmProcess:
    """After a failure, the next benchmark gets a new process."""

    def __init__(self):
        self._pool = self._process = None

    def run(self, module, arguments, environment):
        """Return the status or the message that the program ends with."""
        if self._pool is None:
            self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
            self._process = psutil.Process(self._pool.submit(_prepare).result())
        running = self._pool.submit(_run_module, module, arguments, environment)
        try:
            return running.result()
        except BaseException:
            if not running.done():  # the test has timed out
                self._process.kill()
            self.close()
            raise

    def close(self):
        if self._pool:
            self._pool.shutdown()
        self._pool = None


def _prepare():
    os.environ.update(MEMFHE_TINY="1", HF_HUB_OFFLINE="1")
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # so that an offline cloud has one worker
    multiprocessing.set_start_method(None, force=True)  # the usual one, and not this process's own
    multiprocessing.set_forkserver_preload(PRELOADED)
    afresh = ServiceProcess._spawn

    def spawn(service, arguments, launcher, environment):
        """A service that is to run another version's code cannot be forked from today's."""
        todays = environment.get("PYTHONPATH") == os.environ.get("PYTHONPATH")
        fork = ForkedService._spawn if todays else afresh
        return fork(service, arguments, launcher, environment)

    ServiceProcess._spawn = spawn
    measure = importlib.import_module("benchmarks.tools.measure")  # only now that it is tiny
    measure.subprocess = SimpleNamespace(Popen=_fork_command)
    return os.getpid()


def _run_module(module, arguments, environment):
    os.environ.update(environment)
    gc.freeze()  # or each collection goes through all the libraries
    sys.argv[1:] = map(str, arguments)
    try:
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    except SystemExit as ending:
        return ending.code or 0
    return 0


def _fork_command(command, stdout):
    assert command[:3] == [sys.executable, "-m", "memfhe_cli"]
    with Connection(os.dup(stdout.fileno())) as output:  # which, unlike a file, can be passed on
        return Fork(_run_command, command[2:], output)


def _run_command(arguments, output):
    gc.freeze()
    os.dup2(output.fileno(), sys.stdout.fileno())
    sys.argv = arguments
    run()
