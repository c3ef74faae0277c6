"""The algod stand-in refuses what a network would, and the official SDK can read its answers."""

import base64
import threading

from algod.server import Algod
from algod.submission import Refused
from algosdk.error import AlgodHTTPError
from algosdk.transaction import Transaction, wait_for_confirmation
from algosdk.v2client.algod import AlgodClient

from .case import BOX_COST, ENTRY_COST, FUNDS, RECEIVER, SENDER, STRANGER, ChannelCase


class Rules(ChannelCase):
    def payment(self, **fields: bytes) -> Transaction:
        return self.client.transfer(SENDER, 0, 1, RECEIVER.address, **fields)

    def test_refuses_another_keys_signature(self) -> None:
        self.client.secrets[SENDER.address] = STRANGER.secret
        with self.assertRaisesRegex(Refused, "should have been authorized by"):
            self.client.send(self.payment())

    def test_refuses_a_changed_transaction(self) -> None:
        payment = self.payment()
        (signed,) = self.client.sign(payment)
        with self.assertRaisesRegex(Refused, "signature didn't pass"):
            self.network.submit(signed.replace(payment.note, bytes(8)))

    def test_refuses_anything_but_one_whole_group(self) -> None:
        first, _ = self.client.sign(self.payment(), self.payment())
        with self.assertRaisesRegex(Refused, "incomplete group"):
            self.network.submit(first)
        with self.assertRaisesRegex(Refused, "zero Group"):
            self.network.submit(b"".join(self.client.sign(self.payment())[0] for _ in range(2)))
        with self.assertRaisesRegex(Refused, "decode error"):
            self.network.submit(first[:-1])

    def test_refuses_another_networks_transaction(self) -> None:
        payment = self.payment()
        payment.genesis_hash = base64.b64encode(bytes(range(32))).decode()
        with self.assertRaisesRegex(Refused, "GenesisHash"):
            self.client.send(payment)

    def test_refuses_a_transaction_outside_its_rounds(self) -> None:
        early, late = self.payment(), self.payment()
        early.first_valid_round += 2
        late.last_valid_round = self.network.round
        for payment in (early, late):
            with self.assertRaisesRegex(Refused, "txn dead"):
                self.client.send(payment)

    def test_refuses_a_duplicate_and_a_held_lease(self) -> None:
        payment = self.payment(lease=bytes(range(32)))
        self.client.send(payment)
        with self.assertRaisesRegex(Refused, "already in ledger"):
            self.client.send(payment)
        with self.assertRaisesRegex(Refused, "overlapping lease"):
            self.client.send(self.payment(lease=payment.lease))

    def test_loses_nothing_but_fees(self) -> None:
        supply = self.network.state.supply
        algos, units = supply(0), supply(self.token)
        fee = self.claim(RECEIVER, "close_cooperatively", 5).submission.fields["fee"]
        self.assertEqual((supply(0), supply(self.token)), (algos - fee, units))


class Api(ChannelCase):
    def setUp(self) -> None:
        super().setUp()
        server = Algod("secret")
        server.network = self.network
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        self.addCleanup(server.server_close)
        self.addCleanup(server.shutdown)
        self.url = f"http://127.0.0.1:{server.server_port}"
        self.algod = AlgodClient("secret", self.url)

    def test_asks_for_its_token(self) -> None:
        with self.assertRaisesRegex(AlgodHTTPError, "Invalid API Token"):
            AlgodClient("guess", self.url).status()

    def test_confirms_a_creation(self) -> None:
        creation = self.client.creation(SENDER)
        txid = self.algod.send_raw_transaction(base64.b64encode(self.client.sign(creation)[0]))
        self.assertEqual(txid, creation.get_txid())
        app_id = wait_for_confirmation(self.algod, txid)["application-index"]
        approval = self.algod.application_info(app_id)["params"]["approval-program"]
        self.assertEqual(base64.b64decode(approval), creation.approval_program)
        self.assertTrue(self.network.confirmations[txid].submission.matches_sdk())

    def test_reads_the_ledger(self) -> None:
        algod, app_id = self.algod, self.client.app_id
        self.assertEqual(algod.block_info(algod.suggested_params().first)["block"]["ts"], self.now)
        account = algod.account_info(self.client.app_address, exclude="all")
        self.assertEqual(account["min-balance"], 2 * ENTRY_COST + BOX_COST)
        holding = algod.account_asset_info(RECEIVER.address, self.token)["asset-holding"]
        self.assertEqual(holding["amount"], FUNDS)
        self.assertEqual(algod.asset_info(self.token)["params"]["unit-name"], "USDC")
        box = algod.application_box_by_name(app_id, self.channel_id)
        self.assertEqual(base64.b64decode(box["value"]), self.boxes()[self.channel_id])
        with self.assertRaisesRegex(AlgodHTTPError, "box not found"):
            algod.application_box_by_name(app_id, bytes(32))
