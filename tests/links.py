"""Slow and altered links between members, on loopback."""

import json
import socket
import ssl
import threading
import time
from contextlib import contextmanager, suppress

import httpx

from memfhe.protocol.transport.ways import VERSION_HEADER


@contextmanager
def slow_link(port, target, rate):
    """Pass connections from one port on to another, with at most `rate` bytes a second going up."""
    listener, turn = socket.create_server(("127.0.0.1", port)), threading.Lock()

    def pump(source, sink, limited):
        with suppress(OSError):
            while chunk := source.recv(16384):
                if limited:
                    with turn:
                        time.sleep(len(chunk) / rate)
                sink.sendall(chunk)
                time.sleep(0.0005)  # lets another connection have the next turn
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
        source.close()

    def accept():
        with suppress(OSError):
            while True:
                near, far = listener.accept()[0], socket.create_connection(("127.0.0.1", target))
                for ends in ((near, far, True), (far, near, False)):
                    threading.Thread(target=pump, args=ends, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    try:
        yield
    finally:
        listener.shutdown(socket.SHUT_RDWR)
        listener.close()


class Altered(httpx.AsyncHTTPTransport):
    """A user's real connections, where `change(request, fields)` may rewrite each JSON reply."""

    def __init__(self, stage, change):
        super().__init__(
            verify=ssl.create_default_context(cadata=stage.organiser.federation.authority)
        )
        self._change = change

    async def handle_async_request(self, request):
        reply = await super().handle_async_request(request)
        content = await reply.aread()
        if content and "json" in reply.headers["content-type"]:
            fields = json.loads(content)
            self._change(request, fields)
            content = json.dumps(fields).encode()
        version = {VERSION_HEADER: reply.headers[VERSION_HEADER]}
        return httpx.Response(reply.status_code, headers=version, stream=httpx.ByteStream(content))
