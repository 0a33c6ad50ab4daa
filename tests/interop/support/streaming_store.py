"""A QingStor for objects too large to hold: it makes each one up, and compares what it is sent."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import BinaryIO
from urllib.parse import urlsplit

from support.data import MIB, noise
from support.servers import Endpoint

FILLING = noise(MIB - 8)


def blocks(size: int) -> Iterator[bytes]:
    """The object of `size` bytes, in whole MiB. Each block is numbered, so that a lost or repeated one shows."""
    return (number.to_bytes(8) + FILLING for number in range(size // MIB))


def matching_bytes(stream: BinaryIO, size: int) -> int:
    """Reads the object of `size` bytes, and tells how much of it was right."""
    return sum(MIB for block in blocks(size) if stream.read(MIB) == block)


class StreamingStore(ThreadingHTTPServer):
    """An object's key is its size."""

    sent_bytes = 0
    matched_bytes = 0

    @property
    def endpoint(self) -> Endpoint:
        return Endpoint(f"http://127.0.0.1:{self.server_port}", "qingstor", "unchecked", "unchecked")


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    server: StreamingStore

    def do_GET(self) -> None:
        size = int(urlsplit(self.path).path.rpartition("/")[2])
        self.send_head(200, size)
        for block in blocks(size):
            self.wfile.write(block)
            self.server.sent_bytes += len(block)

    def do_PUT(self) -> None:
        self.server.matched_bytes += matching_bytes(self.rfile, int(self.headers["Content-Length"]))
        self.send_head(201, 0)

    def send_head(self, status: int, length: int) -> None:
        self.send_response(status)
        self.send_header("Content-Length", str(length))
        self.send_header("ETag", f'"{"0" * 32}"')
        self.send_header("Last-Modified", self.date_time_string())
        self.end_headers()


@contextmanager
def running_streaming_store() -> Iterator[StreamingStore]:
    with StreamingStore(("127.0.0.1", 0), Handler) as store:
        threading.Thread(target=store.serve_forever, daemon=True).start()
        try:
            yield store
        finally:
            store.shutdown()
