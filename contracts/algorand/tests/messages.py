"""What a client hashes and signs, made with the official SDK and PyNaCl alone."""

import base64
import hashlib
from dataclasses import astuple, dataclass

from algosdk import abi, encoding, mnemonic
from nacl.signing import SigningKey

TERMS = abi.ABIType.from_string("(address,address,address,address,uint64,uint64,byte[32])")

type Voucher = tuple[int, int, int, bytes]

NO_VOUCHER: Voucher = (0, 0, 0, bytes(64))


class Party:
    """An Ed25519 key."""

    def __init__(self, seed: bytes) -> None:
        self.signing_key = SigningKey(seed)
        self.key = bytes(self.signing_key.verify_key)
        self.address: str = encoding.encode_address(self.key)
        self.secret = base64.b64encode(seed + self.key).decode()

    def mnemonic(self) -> str:
        """The 25 words of the seed."""
        return mnemonic.from_private_key(self.secret)

    def voucher(self, channel_id: bytes, amount: int, nonce: int = 1, time: int = 2) -> Voucher:
        """Promises up to `amount`."""
        message = voucher_message(channel_id, nonce, amount, time)
        return nonce, amount, time, self.signing_key.sign(message).signature


@dataclass(frozen=True)
class Terms:
    """What is fixed when a channel opens."""

    sender: str
    signer: str
    receiver: str
    operator: str
    asset: int
    challenge_secs: int
    salt: bytes

    def encode(self) -> bytes:
        """The ARC-4 encoding."""
        return TERMS.encode(astuple(self))

    def id(self, genesis_hash: bytes, app_id: int) -> bytes:
        """The channel's id in one application on one network."""
        prefix = b"farthing-channel-v1" + genesis_hash + app_id.to_bytes(8)
        return hashlib.sha256(prefix + self.encode()).digest()


def voucher_message(channel_id: bytes, nonce: int, amount: int, time: int) -> bytes:
    """What a voucher's signature covers."""
    fields = b"".join(field.to_bytes(8) for field in (nonce, amount, time))
    return b"farthing-voucher-v1" + channel_id + fields
