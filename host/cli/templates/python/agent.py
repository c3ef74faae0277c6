"""An agent that buys the URL that it is given."""

from componentize_py_types import Err
from logic import url_in
from wit_world import exports
from wit_world.imports import log, pay
from wit_world.imports.types import Failure


class Agent(exports.Agent):
    def run(self, input: bytes) -> bytes:
        # A raised `Err` is the agent's error. Any other exception is a crash.
        try:
            response = pay.fetch(pay.Request("GET", url_in(input), [], b""), None)
        except ValueError as error:
            raise Err(str(error)) from None
        except Err as error:
            failure: Failure = error.value
            raise Err(f"{failure.code}: {failure.message}") from None
        if response.receipt:
            log.write(log.Level.INFO, f"the answer cost {response.receipt.offer.price}")
        return response.body
