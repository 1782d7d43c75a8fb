"""A small CONNECT proxy that leads to one loopback port only."""

import base64
import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from urllib.parse import quote


class _Tunnel(socketserver.BaseRequestHandler):
    def handle(self):
        head = self.request.recv(4096).decode()
        self.server.asked.append(head.split("\r\n")[0])
        if self.server.login and base64.b64encode(self.server.login.encode()).decode() not in head:
            self.request.sendall(b"HTTP/1.1 407 Who\r\ncontent-length: 0\r\n\r\n")
            return
        if self.server.refusing or not head.startswith("CONNECT "):
            self.request.sendall(b"HTTP/1.1 403 Forbidden\r\ncontent-length: 0\r\n\r\n")
            return
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.port)) as far:
            self.request.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            other = {self.request: far, far: self.request}
            while data := (end := select.select(list(other), [], [])[0][0]).recv(1 << 16):
                other[end].sendall(data)


@contextmanager
def proxy_to(port, login="", tls=None):
    """`login` is the user and the password that it demands, with a colon between."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Tunnel) as server:
        server.daemon_threads, server.port, server.asked, server.refusing = True, port, [], False
        server.login, user = login, quote(login, safe=":") + "@" * bool(login)
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.url = f"http{'s' * bool(tls)}://{user}127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
