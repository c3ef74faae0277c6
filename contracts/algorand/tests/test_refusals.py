"""Calls from the wrong party, at the wrong time, or with the wrong voucher."""

from algod.submission import Refused
from algosdk.transaction import OnComplete

from .case import (
    CHALLENGE_SECS,
    ENTRY_COST,
    OPERATOR,
    RECEIVER,
    SENDER,
    SIGNER,
    STRANGER,
    ChannelCase,
)
from .messages import NO_VOUCHER

ZERO_ADDRESS = "A" * 52 + "Y5HFKQ"


class Refusals(ChannelCase):
    def test_only_the_receiving_side_books_or_settles(self) -> None:
        self.call(SENDER, "request_exit")
        for name in ("collect", "close_cooperatively", "challenge_close"):
            for caller in (SENDER, STRANGER):
                with self.subTest(name), self.refused("NotAllowed"):
                    self.claim(caller, name, 100)

    def test_only_the_sender_opens_tops_up_or_exits(self) -> None:
        with self.refused("NotAllowed"):
            self.top_up(1, by=STRANGER)
        with self.refused("NotAllowed"):
            self.call(RECEIVER, "request_exit")
        self.vary()
        with self.refused("NotAllowed"):
            self.client.send(*self.opening(by=STRANGER))

    def test_a_stranger_cannot_close(self) -> None:
        with self.refused("NotAllowed"):
            self.claim(STRANGER, "close_channel", 100)

    def test_an_open_channel_is_neither_challenged_nor_withdrawn(self) -> None:
        with self.refused("NotClosing"):
            self.claim(RECEIVER, "challenge_close", 100)
        with self.refused("NotClosing"):
            self.call(SENDER, "withdraw")
        with self.refused("NothingToWithdraw"):
            self.call(SENDER, "withdraw_to", SENDER.address)

    def test_a_close_begins_once(self) -> None:
        self.claim(OPERATOR, "close_channel", 0, NO_VOUCHER)
        with self.refused("AlreadyClosing"):
            self.call(SENDER, "request_exit")
        with self.refused("AlreadyClosing"):
            self.claim(RECEIVER, "close_channel", 100)
        with self.refused("AlreadyClosing"):
            self.top_up(1)

    def test_nothing_is_booked_after_the_deadline(self) -> None:
        self.call(SENDER, "request_exit")
        self.network.skip(CHALLENGE_SECS + 1)
        for name in ("collect", "close_cooperatively", "close_channel"):
            with self.subTest(name), self.refused("ChallengePeriodOver"):
                self.claim(RECEIVER, name, 100)

    def test_a_channel_must_exist(self) -> None:
        self.vary()
        with self.refused("UnknownChannel"):
            self.claim(RECEIVER, "collect", 100)
        with self.refused("UnknownChannel"):
            self.call(SENDER, "withdraw")

    def test_money_goes_neither_to_nobody_nor_to_the_application(self) -> None:
        self.claim(RECEIVER, "close_channel", 100)
        for address in (ZERO_ADDRESS, self.client.app_address):
            with self.refused("InvalidParty"):
                self.call(RECEIVER, "withdraw_to", address)
        for address in (ZERO_ADDRESS, self.client.app_address):
            self.vary(receiver=address)
            with self.refused("InvalidParty"):
                self.client.send(*self.opening())

    def test_a_channel_needs_a_signer(self) -> None:
        self.vary(signer=ZERO_ADDRESS)
        with self.refused("InvalidParty"):
            self.client.send(*self.opening())

    def test_the_challenge_period_is_bounded(self) -> None:
        longest = 30 * 24 * 60 * 60
        for secs in (CHALLENGE_SECS - 1, longest + 1):
            self.vary(challenge_secs=secs)
            with self.refused("InvalidChallengePeriod"):
                self.client.send(*self.opening())
        self.vary(challenge_secs=longest)
        self.client.send(*self.opening())

    def test_every_field_of_a_voucher_is_signed(self) -> None:
        nonce, amount, time, signature = SIGNER.voucher(self.channel_id, 100)
        for fields in ((0, amount, time), (nonce, 101, time), (nonce, amount, 0)):
            with self.refused("InvalidVoucher"):
                self.claim(RECEIVER, "collect", 100, (*fields, signature))

    def test_only_the_signer_signs(self) -> None:
        for name in ("collect", "close_cooperatively", "close_channel"):
            with self.subTest(name), self.refused("InvalidVoucher"):
                self.claim(RECEIVER, name, 100, SENDER.voucher(self.channel_id, 100))

    def test_a_voucher_is_void_on_another_channel(self) -> None:
        first_id = self.channel_id
        self.vary()
        self.assert_void_once_open(first_id)

    def test_a_voucher_is_void_in_another_application(self) -> None:
        first_id = self.channel_id
        self.client.deploy(STRANGER)
        self.client.send(*self.preparation(0, ENTRY_COST))
        self.assert_void_once_open(first_id)

    def test_a_voucher_is_void_on_another_network(self) -> None:
        first_id = self.channel_id
        self.network.genesis_hash = bytes(range(32))
        self.assert_void_once_open(first_id)

    def test_nobody_updates_deletes_or_joins_the_application(self) -> None:
        program = bytes.fromhex("0a8101")
        for action in (
            OnComplete.UpdateApplicationOC,
            OnComplete.DeleteApplicationOC,
            OnComplete.OptInOC,
        ):
            for is_bare in (True, False):
                call = self.calling(STRANGER, "get_channel")
                call.on_complete = action
                call.app_args = None if is_bare else call.app_args
                if action == OnComplete.UpdateApplicationOC:
                    call.approval_program = call.clear_program = program
                with self.assertRaisesRegex(Refused, "logic eval error|rejected by Approval"):
                    self.client.send(call)

    def assert_void_once_open(self, other_id: bytes) -> None:
        self.client.send(*self.opening())
        with self.refused("InvalidVoucher"):
            self.claim(RECEIVER, "collect", 100, SIGNER.voucher(other_id, 100))
        self.claim(RECEIVER, "collect", 100)
