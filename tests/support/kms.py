"""Serves ministack's KMS handler, and nothing else of ministack, on a free loopback port."""

import asyncio
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from ministack.services.kms import handle_request


class Kms(BaseHTTPRequestHandler):
    """Passes each request to the handler."""

    def do_POST(self) -> None:
        """Answers one call of the KMS API."""
        headers = {name.lower(): value for name, value in self.headers.items()}
        body = self.rfile.read(int(headers.get("content-length", "0")))
        status, answer_headers, answer = asyncio.run(
            handle_request("POST", self.path, headers, body, {})
        )
        self.send_response(status)
        for name, value in answer_headers.items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """Leaves standard error to failures."""


class Server(ThreadingHTTPServer):
    """Has room for all the signatures that a worker asks for at once."""

    request_queue_size = 64


def main() -> None:
    """Prints the URL, and serves until it is stopped."""
    with Server(("127.0.0.1", 0), Kms) as server:
        print(f"listening on http://127.0.0.1:{server.server_port}", flush=True)
        server.serve_forever()


if __name__ == "__main__":
    main()
