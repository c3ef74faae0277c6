"""A provider that greets whoever paid."""

from componentize_py_types import Ok
from logic import greet
from wit_world import exports
from wit_world.imports.wasi_http_types import (
    Fields,
    IncomingRequest,
    OutgoingBody,
    OutgoingResponse,
    ResponseOutparam,
)


class IncomingHandler(exports.IncomingHandler):
    def handle(self, request: IncomingRequest, response_out: ResponseOutparam) -> None:
        with request.headers() as headers:
            greeting = greet(headers.entries())

        # Only a 2xx is charged, and a crash is not.
        response = OutgoingResponse(Fields())
        body = response.body()
        ResponseOutparam.set(response_out, Ok(response))
        with body.write() as stream:
            # WASI allows 4096 bytes in one blocking write.
            for start in range(0, len(greeting), 4096):
                stream.blocking_write_and_flush(greeting[start : start + 4096])
        OutgoingBody.finish(body, None)
