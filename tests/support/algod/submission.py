"""Splits a submitted group into its transactions, and compares each with the official SDK's."""

import base64
from dataclasses import dataclass
from typing import Any

import msgpack
from algosdk import encoding

MAX_GROUP_SIZE = 16


class Refused(Exception):
    """A group changed nothing, for this reason."""


@dataclass(frozen=True)
class Submission:
    """One signed transaction, as it was sent."""

    raw: bytes
    fields: dict[str, Any]

    @property
    def id(self) -> str:
        """The hash of the transaction without its signature."""
        digest = encoding.checksum(b"TX" + msgpack.packb(self.fields))
        return base64.b32encode(digest).decode().rstrip("=")

    def matches_sdk(self) -> bool:
        """Whether the SDK reads it and arrives at the same bytes and id."""
        encoded = base64.b64encode(self.raw).decode()
        try:
            signed = encoding.msgpack_decode(encoded)
            return encoding.msgpack_encode(signed) == encoded and signed.get_txid() == self.id
        except (AttributeError, KeyError, TypeError, ValueError):
            return False


def split_group(body: bytes) -> list[Submission]:
    """The evaluator would take several groups for one block, where algod takes only one."""
    unpacker = msgpack.Unpacker()
    unpacker.feed(body)
    group, start = [], 0
    try:
        for signed in unpacker:
            group.append(Submission(body[start : unpacker.tell()], dict(signed["txn"])))
            start = unpacker.tell()
    except (KeyError, TypeError, ValueError) as error:
        raise Refused(f"msgpack decode error: {error!r}") from error
    if start != len(body):
        raise Refused("msgpack decode error: unexpected EOF")
    if not group:
        raise Refused("empty txgroup")
    if len(group) > MAX_GROUP_SIZE:
        raise Refused(f"max group size is {MAX_GROUP_SIZE}")
    group_ids = [submission.fields.get("grp") for submission in group]
    if len(group) > 1 and not all(group_ids):
        raise Refused("transactionGroup: had zero Group but was submitted in a group")
    if any(group_id != group_ids[0] for group_id in group_ids):
        raise Refused("transactionGroup: inconsistent group values")
    return group
