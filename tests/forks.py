"""Services forked from a process that has imported their code, which is most of a start's time.

The tests of faults start dozens. Those of `up`, `demo` and the manual start theirs afresh.
"""

import gc
import multiprocessing
import os
import subprocess
import sys
from contextlib import contextmanager

from memfhe_cli.deploy.launcher import ServiceProcess
from memfhe_cli.main import run

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([f"memfhe_services.{s}.app" for s in ("cloud", "gateway", "party")])


class ForkedService(ServiceProcess):
    def _spawn(self, arguments, launcher, environment):
        return Fork(_serve, arguments, launcher, environment)


@contextmanager
def forked(kit):
    service = ForkedService(kit)
    try:
        service.wait_until_up()
        yield service
    finally:
        service.stop()


class Fork:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, target, *arguments):
        self._process = _CONTEXT.Process(target=target, args=arguments, daemon=True)
        self._process.start()
        self.pid = self._process.pid
        self.terminate, self.kill = self._process.terminate, self._process.kill

    def send_signal(self, number):
        os.kill(self.pid, number)

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("memfhe serve", timeout)
        return self.poll()


def _serve(arguments, launcher, environment):
    gc.freeze()  # a collection would touch, and so copy, all that was imported
    os.setsid()
    os.environ.clear()
    os.environ.update(environment)
    os.set_inheritable(descriptor := launcher.detach(), False)
    sys.argv = [*arguments, str(descriptor)]
    run()
