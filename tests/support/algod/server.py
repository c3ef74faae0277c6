"""Serves one network on a free loopback port, and keeps its rounds going."""

import json
import re
import threading
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from .controls import CONTROLS
from .network import Network
from .rest import ROUTES
from .routes import Failure, Json, answer

ROUND_SECS = 0.25
LONGEST_WAIT_SECS = 60


class Algod(ThreadingHTTPServer):
    """Holds the network, and the lock under which it is used."""

    request_queue_size = 128

    def __init__(self, token: str | None) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.token = token
        self.network = Network()
        self.turn = threading.Condition()
        self.drops_next_answer = False

    def make_empty_blocks(self) -> None:
        """Never returns."""
        while True:
            time.sleep(ROUND_SECS)
            with self.turn:
                self.network.add_block()
                self.turn.notify_all()


class Handler(BaseHTTPRequestHandler):
    """Answers algod's API and the tests' controls."""

    server: Algod

    def do_GET(self) -> None:
        """Answers a read."""
        path, _, query = self.path.partition("?")
        self._serve(path, query.encode())

    def do_POST(self) -> None:
        """Answers a submission or a control."""
        self._serve(self.path, self.rfile.read(int(self.headers.get("content-length", "0"))))

    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """Leaves standard error to failures."""

    def _serve(self, path: str, content: bytes) -> None:
        with self.server.turn:
            try:
                status, body = HTTPStatus.OK, self._answer(path, content)
            except Failure as failure:
                status, body = failure.status, {"message": str(failure)}
            except (KeyError, ValueError) as error:
                status, body = HTTPStatus.BAD_REQUEST, {"message": repr(error)}
            if path == "/v2/transactions" and self.server.drops_next_answer:
                self.server.drops_next_answer = False
                return
        encoded = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(encoded)))
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(encoded)

    def _answer(self, path: str, content: bytes) -> Json:
        server, network = self.server, self.server.network
        if path == "/control/drop-next-answer":
            server.drops_next_answer = True
            return {}
        if path.startswith("/control/"):
            return answer(CONTROLS, path, network, json.loads(content))
        if server.token and self.headers.get("X-Algo-API-Token") != server.token:
            raise Failure(HTTPStatus.UNAUTHORIZED, "Invalid API Token")
        if wait := re.fullmatch(r"/v2/status/wait-for-block-after/(\d+)", path):
            server.turn.wait_for(lambda: network.round > int(wait[1]), LONGEST_WAIT_SECS)
        return answer(ROUTES, f"{self.command} {path}", network, content)
