"""The launcher runs a federation's services as local processes."""

import os
import signal
import socket
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from memfhe.errors import MemfheError
from memfhe.protocol.members.kit import Kit
from memfhe_cli.output import note
from memfhe_services.scaffold.children import Child

_START_SECONDS = 120
_STOP_SECONDS = 40


class ServiceProcess(Child):
    """This process runs `memfhe serve` for one kit, and says over its socket when it is up."""

    def __init__(
        self, kit: Kit, flags: Sequence[str] = (), env: Mapping[str, str] | None = None
    ) -> None:
        self.kit, self.service = kit, "gateway" if kit.role == "user" else kit.role
        serve = ["serve", self.service, "--kit", str(kit.path), *flags]
        super().__init__(["memfhe_cli", *serve, "--launcher-socket"], os.environ | dict(env or {}))

    def wait_until_up(self) -> None:
        if not (self.connection.poll(_START_SECONDS) and os.read(self.connection.fileno(), 1)):
            raise MemfheError(f"the {self.service} of {self.kit.path} did not start")

    def stop(self, grace: float = _STOP_SECONDS) -> None:
        super().stop(grace)


def report_to_launcher(descriptor: int) -> None:
    """Tell the launcher that this service is up, and stop the service when the socket closes."""
    launcher = socket.socket(fileno=descriptor)

    def stop_when_closed() -> None:
        with suppress(OSError):
            launcher.sendall(b"!")
            launcher.recv(1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=stop_when_closed, daemon=True).start()


@contextmanager
def launched(
    kits: Iterable[Kit], env: Mapping[str, str] | None = None, gateway_flags: Sequence[str] = ()
) -> Iterator[list[ServiceProcess]]:
    services: list[ServiceProcess] = []
    try:
        services.extend(
            ServiceProcess(kit, gateway_flags if kit.role == "user" else (), env) for kit in kits
        )
        for service in services:
            service.wait_until_up()
        yield services
    finally:
        with _uninterrupted():
            for kind in ("gateway", "cloud", "party"):  # each may need the later ones to drain
                group = [service for service in services if service.service == kind]
                for service in group:
                    service.connection.close()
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
    gets_signals = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if gets_signals else ()
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
