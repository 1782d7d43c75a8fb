"""Members parse HTTP with httptools, which is quick, but would keep headers of any length."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_MOST_BYTES = 1 << 16  # in a row that are no body, as h11 allows


class BoundedHttp(HttpToolsProtocol):
    """This protocol hangs up on a request whose head, or whose trailer, goes on for too long."""

    _unfinished = 0

    def data_received(self, data: bytes) -> None:
        for start in range(0, len(data), _MOST_BYTES):
            self._unfinished += len(piece := data[start : start + _MOST_BYTES])
            super().data_received(piece)
            if self._unfinished > _MOST_BYTES:
                self.transport.abort()
            if self.transport.is_closing():
                return

    def on_body(self, body: bytes) -> None:
        self._unfinished = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._unfinished = 0
        super().on_message_complete()
