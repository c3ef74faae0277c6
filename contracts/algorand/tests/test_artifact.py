"""The committed artifact and test vector are what their sources give."""

import base64
import json
import unittest
from pathlib import Path

from algod.evaluator import GENESIS_HASH
from algod.genesis_field import READ_AND_RETURN
from build import artifact_of

from .case import description
from .client import PROGRAMS
from .messages import Party, Terms, voucher_message

VECTOR = json.loads(Path(__file__).with_name("vector.json").read_text())


class Artifact(unittest.TestCase):
    def test_is_what_the_source_compiles_to(self) -> None:
        self.assertEqual(PROGRAMS, artifact_of(description()))

    def test_reads_the_genesis_hash_from_the_network(self) -> None:
        approval = bytes.fromhex(PROGRAMS["approval"])
        self.assertEqual(approval.count(READ_AND_RETURN), 1)
        self.assertNotIn(GENESIS_HASH, approval)


class Vector(unittest.TestCase):
    def test_is_what_the_official_sdk_gives(self) -> None:
        signer = Party(bytes.fromhex(VECTOR["seed"]))
        self.assertEqual(
            (signer.address, signer.mnemonic()), (VECTOR["address"], VECTOR["mnemonic"])
        )

        terms = Terms(**{**VECTOR["terms"], "salt": bytes.fromhex(VECTOR["terms"]["salt"])})
        channel_id = terms.id(base64.b64decode(VECTOR["genesis_hash"]), VECTOR["app_id"])
        self.assertEqual(terms.signer, signer.address)
        self.assertEqual(terms.encode().hex(), VECTOR["encoded_terms"])
        self.assertEqual(channel_id.hex(), VECTOR["id"])

        voucher = VECTOR["voucher"]
        nonce, amount, time = voucher["nonce"], voucher["amount"], voucher["timestamp"]
        self.assertEqual(voucher_message(channel_id, nonce, amount, time).hex(), voucher["message"])
        *_, signature = signer.voucher(channel_id, amount, nonce, time)
        self.assertEqual(signature.hex(), voucher["signature"])
