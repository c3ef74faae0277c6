"""What counts as a deposit, and who pays for the application's minimum balance."""

from algod.submission import Refused
from algosdk.transaction import Transaction

from .case import (
    BOX_COST,
    DEPOSIT,
    ENTRY_COST,
    ISSUER,
    RECEIVER,
    SENDER,
    STRANGER,
    Box,
    ChannelCase,
)

RETURN_PREFIX = bytes.fromhex("151f7c75")


class DepositCase(ChannelCase):
    def assert_not_taken(self, reason: str, deposit: Transaction) -> None:
        with self.refused(reason):
            self.client.send(deposit, self.calling(SENDER, "top_up"))
        terms, deposit.group = self.terms, None
        self.vary()
        with self.refused(reason):
            self.client.send(*self.opening(deposit))
        self.terms = terms


class AlgoDeposits(DepositCase):
    def test_the_box_holds_the_terms_and_then_the_state(self) -> None:
        value = self.terms.encode() + DEPOSIT.to_bytes(8) + bytes(32)
        self.assertEqual(self.boxes(), {self.channel_id: value})
        logs = self.call(STRANGER, "get_channel").record[b"dt"][b"lg"]
        self.assertEqual(logs, [RETURN_PREFIX + value])
        self.vary()
        logs = self.call(STRANGER, "get_channel").record[b"dt"][b"lg"]
        self.assertEqual(logs, [RETURN_PREFIX + bytes(216)])

    def test_refuses_what_is_not_the_senders_payment_to_the_application(self) -> None:
        transfer = self.client.transfer
        self.assert_not_taken("InvalidDeposit", transfer(SENDER, 0, 0))
        self.assert_not_taken("InvalidDeposit", transfer(STRANGER, 0, 5))
        self.assert_not_taken("InvalidDeposit", transfer(SENDER, self.token, 5))
        self.assert_not_taken("InvalidPayment", transfer(SENDER, 0, 5, STRANGER.address))

    def test_refuses_a_payment_that_closes_its_account(self) -> None:
        self.network.opt_out(SENDER.key, self.token)
        closing = self.client.transfer(SENDER, 0, 5, close_remainder_to=STRANGER.address)
        call = self.calling(SENDER, "top_up")
        closing.fee, call.fee = closing.fee + call.fee, 0
        with self.refused("InvalidPayment"):
            self.client.send(closing, call)

    def test_two_calls_cannot_count_one_payment(self) -> None:
        calls = [self.calling(SENDER, "top_up") for _ in range(2)]
        with self.refused("InvalidDeposit"):
            self.client.send(self.client.transfer(SENDER, 0, 5), *calls)
        self.vary()
        with self.refused("InvalidDeposit"):
            self.client.send(*self.opening(), self.calling(SENDER, "top_up"))


class AssetDeposits(DepositCase):
    is_asset = True

    def test_refuses_what_is_not_the_senders_transfer_to_the_application(self) -> None:
        transfer = self.client.transfer
        self.assert_not_taken("InvalidDeposit", transfer(SENDER, self.asset, 0))
        self.assert_not_taken("InvalidDeposit", transfer(STRANGER, self.asset, 5))
        self.assert_not_taken("InvalidDeposit", transfer(SENDER, 0, 5))
        self.assert_not_taken("InvalidDeposit", transfer(SENDER, self.asset, 5, STRANGER.address))
        closing = transfer(SENDER, self.asset, 5, close_assets_to=STRANGER.address)
        self.assert_not_taken("InvalidDeposit", closing)

    def test_refuses_another_asset(self) -> None:
        other = self.network.create_asset("FAKE", SENDER.key)
        self.client.send(*self.preparation(other, ENTRY_COST))
        self.assert_not_taken("InvalidDeposit", self.client.transfer(SENDER, other, 5))

    def test_refuses_a_clawback_from_the_application_to_itself(self) -> None:
        self.vary(sender=ISSUER.address)
        app = self.client.app_address
        clawback = self.client.transfer(ISSUER, self.asset, DEPOSIT, revocation_target=app)
        with self.refused("InvalidDeposit"):
            self.client.send(*self.opening(clawback, by=ISSUER))


class MinimumBalances(ChannelCase):
    def test_pays_out_down_to_the_exact_minimum(self) -> None:
        self.claim(RECEIVER, "close_cooperatively", 1)
        self.assertEqual(self.balance(self.app), 2 * ENTRY_COST + BOX_COST)
        self.assertEqual(self.balance(self.app), self.network.state.min_balance(self.app))

    def test_deposits_pay_for_no_box(self) -> None:
        self.vary()
        with self.refused("Underfunded"):
            self.client.send(*self.opening(funding=BOX_COST - 1))
        _, deposit, call = self.opening()
        with self.refused("InvalidPayment"):
            elsewhere = self.client.transfer(SENDER, 0, BOX_COST, STRANGER.address)
            self.client.send(elsewhere, deposit, call)

    def test_deposits_pay_for_no_opt_in(self) -> None:
        other = self.network.create_asset("EURC")
        with self.refused("Underfunded"):
            self.client.send(*self.preparation(other, ENTRY_COST - 1))
        self.client.send(*self.preparation(other, ENTRY_COST))
        self.assertIn(other, self.network.state.account(self.app).holdings)

    def test_deposits_pay_for_no_inner_fee(self) -> None:
        self.claim(RECEIVER, "close_channel", 100)
        call = self.calling(RECEIVER, "withdraw_to", RECEIVER.address)
        call.fee -= 1
        with self.assertRaisesRegex(Refused, "fee too small"):
            self.client.send(call)

    def test_the_first_deposit_does_not_pay_for_the_account(self) -> None:
        self.client.deploy(STRANGER)
        with self.refused("Underfunded"):
            self.client.send(*self.opening(funding=ENTRY_COST + BOX_COST - 1))
        self.client.send(*self.opening(funding=ENTRY_COST + BOX_COST))
        self.assertEqual(self.box(), Box())

    def test_the_first_preparation_pays_for_the_account_too(self) -> None:
        self.client.deploy(STRANGER)
        with self.refused("Underfunded"):
            self.client.send(*self.preparation(self.token, 2 * ENTRY_COST - 1))

    def test_a_preparation_can_be_repeated_with_any_payment(self) -> None:
        for asset, amount in ((self.token, 0), (0, 0), (self.token, 2 * ENTRY_COST)):
            self.client.send(*self.preparation(asset, amount))
