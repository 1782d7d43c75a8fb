"""Running a federation's services as local processes."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from memfhe.errors import MemfheError
from memfhe.protocol.members.kit import Kit
from memfhe_cli.output import note

_START_SECONDS = 120
_STOP_SECONDS = 40


class ServiceProcess:
    """`memfhe serve` for one kit. It says over a socket when it is up, and stops if that closes."""

    def __init__(
        self, kit: Kit, flags: Sequence[str] = (), env: Mapping[str, str] | None = None
    ) -> None:
        self.kit = kit
        self.service = "gateway" if kit.role == "user" else kit.role
        self._socket, theirs = socket.socketpair()
        arguments = ["serve", self.service, "--kit", str(kit.path), *flags]
        with theirs:
            self.process = self._spawn(arguments, theirs, os.environ | dict(env or {}))

    def _spawn(
        self, arguments: list[str], launcher: socket.socket, environment: dict[str, str]
    ) -> subprocess.Popen[bytes]:
        descriptor = launcher.fileno()
        return subprocess.Popen(
            [sys.executable, "-Pm", "memfhe_cli", *arguments, f"--launcher-socket={descriptor}"],
            pass_fds=[descriptor],
            stdin=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the launcher, which stops them in order
        )

    def wait_until_up(self) -> None:
        self._socket.settimeout(_START_SECONDS)
        with suppress(TimeoutError):
            if self._socket.recv(1):
                return
        raise MemfheError(f"the {self.service} of {self.kit.path} did not start")

    def ask_to_stop(self) -> None:
        self._socket.close()

    def stop(self) -> None:
        self.ask_to_stop()
        try:
            self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def report_to_launcher(descriptor: int) -> None:
    """The service's end of the socket: call it once the service is up."""
    launcher = socket.socket(fileno=descriptor)

    def stop_when_closed() -> None:
        with suppress(OSError):
            launcher.sendall(b"!")
            launcher.recv(1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=stop_when_closed, daemon=True).start()


@contextmanager
def launched(
    kits: Iterable[Kit], env: Mapping[str, str] | None = None
) -> Iterator[list[ServiceProcess]]:
    services: list[ServiceProcess] = []
    try:
        services.extend(ServiceProcess(kit, env=env) for kit in kits)
        for service in services:
            service.wait_until_up()
        yield services
    finally:
        with _uninterrupted():
            for kind in ("gateway", "cloud", "party"):  # each may need the later ones to drain
                group = [service for service in services if service.service == kind]
                for service in group:
                    service.ask_to_stop()
                for service in group:
                    service.stop()


def wait_for_interrupt(services: Sequence[ServiceProcess]) -> None:
    """Return on Ctrl-C or SIGTERM. A service that ends is reported, and the others go on."""
    running = list(services)
    with suppress(KeyboardInterrupt):
        while running:
            time.sleep(0.2)
            for service in [s for s in running if s.process.poll() is not None]:
                note(f"the {service.service} of {service.kit.path} has ended")
                running.remove(service)
        raise MemfheError("all the services have ended")


@contextmanager
def _uninterrupted() -> Iterator[None]:
    handlers = {s: signal.signal(s, signal.SIG_IGN) for s in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
