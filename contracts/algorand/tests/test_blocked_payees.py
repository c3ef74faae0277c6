"""A share that cannot be transferred waits, and never holds up the other side's."""

from algod.state import Account

from .case import (
    CHALLENGE_SECS,
    DEPOSIT,
    ENTRY_COST,
    ISSUER,
    NEWCOMER,
    OPERATOR,
    RECEIVER,
    REFUNDED,
    SENDER,
    SETTLED,
    STRANGER,
    Box,
    ChannelCase,
)


class EmptyAccounts(ChannelCase):
    def test_a_payout_waits_until_it_is_a_minimum_balance(self) -> None:
        self.vary(receiver=NEWCOMER.address)
        self.client.send(*self.opening())
        with self.paying({NEWCOMER: 0}):
            self.claim(OPERATOR, "collect", ENTRY_COST - 1)
        with self.paying({NEWCOMER: ENTRY_COST}):
            self.claim(OPERATOR, "collect", ENTRY_COST)

    def test_an_empty_receiver_does_not_hold_up_the_refund(self) -> None:
        self.claim(SENDER, "close_channel", 5)
        del self.network.state.accounts[RECEIVER.key]
        self.network.skip(CHALLENGE_SECS + 1)
        with self.paying({RECEIVER: 0, SENDER: DEPOSIT - 5}):
            self.call(SENDER, "withdraw")
        self.network.state.accounts[RECEIVER.key] = Account(ENTRY_COST)
        with self.paying({RECEIVER: 5, SENDER: 0}):
            self.call(STRANGER, "withdraw")

    def test_an_empty_sender_does_not_hold_up_the_payout(self) -> None:
        del self.network.state.accounts[SENDER.key]
        with self.paying({RECEIVER: DEPOSIT - 5, SENDER: 0}):
            self.claim(RECEIVER, "close_cooperatively", DEPOSIT - 5)
        self.assertEqual(self.box().held, 5)

    def test_a_share_is_not_redirected_where_it_cannot_go(self) -> None:
        self.claim(RECEIVER, "close_channel", 5)
        with self.refused("TransferFailed"):
            self.call(RECEIVER, "withdraw_to", NEWCOMER.address)


class BlockedHoldings(ChannelCase):
    is_asset = True

    def test_a_receiver_that_opted_out_does_not_hold_up_the_refund(self) -> None:
        self.claim(SENDER, "close_channel", 300)
        self.network.opt_out(RECEIVER.key, self.asset)
        self.network.skip(CHALLENGE_SECS + 1)
        with self.paying({RECEIVER: 0, SENDER: DEPOSIT - 300}):
            self.call(SENDER, "withdraw")
        self.assertEqual((self.box().paid_out, self.box().flags), (0, SETTLED | REFUNDED))
        with self.refused("TransferFailed"):
            self.call(RECEIVER, "withdraw_to", RECEIVER.address)
        with self.paying({STRANGER: 300}):
            self.call(RECEIVER, "withdraw_to", STRANGER.address)

    def test_a_frozen_sender_does_not_hold_up_the_payout(self) -> None:
        self.network.freeze(SENDER.key, self.asset, True)
        with self.paying({RECEIVER: 300, SENDER: 0}):
            self.claim(RECEIVER, "close_cooperatively", 300)
        self.assertEqual(self.box(), Box(payout=300, paid_out=300, flags=SETTLED))
        self.network.freeze(SENDER.key, self.asset, False)
        with self.paying({RECEIVER: 0, SENDER: DEPOSIT - 300}):
            self.call(STRANGER, "withdraw")

    def test_a_claim_is_booked_while_the_application_is_frozen(self) -> None:
        self.network.freeze(self.app, self.asset, True)
        self.claim(RECEIVER, "collect", 300)
        self.assertEqual(self.box(), Box(payout=300))
        self.network.freeze(self.app, self.asset, False)
        with self.paying({RECEIVER: 300}):
            self.call(RECEIVER, "withdraw_to", RECEIVER.address)

    def test_a_clawback_holds_up_only_what_it_leaves_short(self) -> None:
        app = self.client.app_address
        clawback = self.client.transfer(
            ISSUER, self.asset, 1, ISSUER.address, revocation_target=app
        )
        self.client.send(clawback)
        with self.paying({RECEIVER: 300, SENDER: 0}):
            self.claim(RECEIVER, "close_cooperatively", 300)
        self.client.send(self.client.transfer(ISSUER, self.asset, 1))
        with self.paying({SENDER: DEPOSIT - 300}):
            self.call(STRANGER, "withdraw")
