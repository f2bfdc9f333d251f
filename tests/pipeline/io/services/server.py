"""A loopback HTTP server that can be told to fail as real ones do."""

import json
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from pipeline.io import http


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    body: bytes
    time: float

    @property
    def json(self):
        return json.loads(self.body)


@dataclass
class Response:
    body: object = b""
    status: int = 200
    headers: dict = field(default_factory=dict)


class Server:
    """`faults` maps a request's number, from 1, to a Response or to "hang", "drop", "cut", "half" or "trickle".

    A "cut" body is shorter than its Content-Length; "half" has none, so only its content shows the loss.
    """

    def __init__(self, answer=None):
        self.requests, self.faults, self.always = [], {}, None
        self.answer = answer or self.answer
        self._closing = threading.Event()
        handler = type("Handler", (_Handler,), {"owner": self})
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        if not self._closing.is_set():
            self._closing.set()
            self._server.shutdown()
            self._server.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        owner, url = self.owner, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(url.path, dict(parse_qsl(url.query)), self.headers, body, http.clock())
        owner.requests.append(request)
        fault = owner.faults.get(len(owner.requests), owner.always)
        if fault == "hang":
            owner._closing.wait(20)
        if fault in ("hang", "drop"):
            return
        response = fault if isinstance(fault, Response) else owner.answer(request)
        data = response.body if isinstance(response.body, bytes) else json.dumps(response.body).encode()
        self.send_response(response.status)
        for name, value in (
            {} if fault == "half" else {"Content-Length": len(data)} | response.headers
        ).items():
            self.send_header(name, str(value))
        self.end_headers()
        try:
            while fault == "trickle" and data and not owner._closing.wait(0.05):
                self.wfile.write(data[:1])
                data = data[1:]
            self.wfile.write(data[: len(data) // 2] if fault in ("cut", "half") else data)
        except OSError:
            pass  # The client gave up, as it should.

    do_POST = do_GET

    def log_message(self, *_):
        pass
