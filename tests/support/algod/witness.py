"""Makes the evaluator report every account that a group can change.

It reports only some of the accounts that a block's transactions name, and not an application's
own. So the group is followed by a payment of nothing to each, from an account kept for this.
"""

from typing import Any

import msgpack
from nacl.signing import SigningKey

from .state import app_key

SIGNING_KEY = SigningKey.generate()
WITNESS = bytes(SIGNING_KEY.verify_key)
WITNESS_ALGOS = 10_000_000
ADDRESS_FIELDS = ["rcv", "close", "arcv", "asnd", "aclose", "fadd"]


def witness_payments(group: list[dict[str, Any]], next_round: int, genesis: bytes) -> list[bytes]:
    """The signed payments that follow a group with these fields."""
    named = []
    for fields in group:
        named += [fields.get(name) for name in ADDRESS_FIELDS] + list(fields.get("apat", []))
        named += [app_key(app_id) for app_id in [fields.get("apid", 0), *fields.get("apfa", [])]]
    header = {"fee": 1_000, "fv": next_round, "gh": genesis, "lv": next_round}
    keys = {key for key in named if key and any(key)} - {app_key(0)}
    return [_signed({**header, "rcv": key, "snd": WITNESS, "type": "pay"}) for key in keys]


def _signed(fields: dict[str, Any]) -> bytes:
    signature = SIGNING_KEY.sign(b"TX" + msgpack.packb(fields)).signature
    return msgpack.packb({"sig": signature, "txn": fields})
