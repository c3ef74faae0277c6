"""Collecting, closing and withdrawing, in ALGO and in an asset."""

from .case import (
    CHALLENGE_SECS,
    DEPOSIT,
    OPERATOR,
    RECEIVER,
    REFUNDED,
    SENDER,
    SETTLED,
    SIGNER,
    STRANGER,
    Box,
    ChannelCase,
)
from .client import MOST_INNER_TRANSACTIONS
from .messages import NO_VOUCHER


class AlgoLifecycle(ChannelCase):
    def test_collects_any_amount_up_to_the_ceiling(self) -> None:
        voucher = SIGNER.voucher(self.channel_id, 500)
        with self.paying({RECEIVER: 200, OPERATOR: 0}):
            record = self.claim(OPERATOR, "collect", 200, voucher).record
        self.assertEqual(len(record[b"dt"][b"itx"]), MOST_INNER_TRANSACTIONS["collect"])
        with self.paying({RECEIVER: 300}):
            self.claim(RECEIVER, "collect", 500, voucher)
        self.assertEqual(self.box(), Box(payout=500, paid_out=500))
        with self.refused("NotHigher"):
            self.claim(RECEIVER, "collect", 500, voucher)
        with self.refused("OverCeiling"):
            self.claim(RECEIVER, "collect", 501, voucher)

    def test_a_top_up_makes_room_for_a_claim_above_the_deposit(self) -> None:
        with self.refused("OverCeiling"):
            self.claim(RECEIVER, "collect", DEPOSIT + 1)
        self.top_up(1)
        with self.paying({RECEIVER: DEPOSIT + 1, SENDER: 0}):
            self.claim(RECEIVER, "close_cooperatively", DEPOSIT + 1)

    def test_closes_cooperatively_at_once_and_for_good(self) -> None:
        with self.paying({RECEIVER: 300, SENDER: DEPOSIT - 300}):
            self.claim(OPERATOR, "close_cooperatively", 300)
        self.assertEqual(self.box(), Box(payout=300, paid_out=300, flags=SETTLED | REFUNDED))
        with self.refused("ChallengePeriodOver"):
            self.claim(RECEIVER, "collect", 400)
        with self.refused("ChallengePeriodOver"):
            self.top_up(1)
        with self.refused("NothingToWithdraw"):
            self.call(STRANGER, "withdraw")
        with self.refused("ChannelExists"):
            self.client.send(*self.opening())

    def test_a_lower_claim_needs_no_voucher_and_lowers_nothing(self) -> None:
        self.claim(RECEIVER, "collect", 300)
        self.claim(SENDER, "close_channel", 100, NO_VOUCHER)
        with self.paying({RECEIVER: 0, SENDER: DEPOSIT - 300}):
            self.claim(RECEIVER, "close_cooperatively", 0, NO_VOUCHER)

    def test_a_stale_close_is_challenged_until_the_last_second(self) -> None:
        self.claim(SENDER, "close_channel", 100)
        deadline = self.now + CHALLENGE_SECS
        self.network.skip(CHALLENGE_SECS)
        with self.refused("NotHigher"):
            self.claim(RECEIVER, "challenge_close", 50, SIGNER.voucher(self.channel_id, 50, 99))
        self.claim(OPERATOR, "challenge_close", 700)
        self.assertEqual(self.box(), Box(payout=700, deadline=deadline))
        with self.refused("ChallengePeriodRuns"):
            self.call(SENDER, "withdraw")
        self.network.skip(1)
        with self.refused("ChallengePeriodOver"):
            self.claim(RECEIVER, "challenge_close", 800)
        with self.paying({RECEIVER: 700, SENDER: DEPOSIT - 700}):
            self.call(STRANGER, "withdraw")

    def test_the_sender_leaves_alone(self) -> None:
        self.call(SENDER, "request_exit")
        with self.refused("NothingToWithdraw"):
            self.call(SENDER, "withdraw_to", SENDER.address)
        self.network.skip(CHALLENGE_SECS + 1)
        with self.paying({SENDER: DEPOSIT}):
            self.call(SENDER, "withdraw")

    def test_each_side_redirects_only_its_own_share(self) -> None:
        self.claim(RECEIVER, "close_channel", 400)
        self.network.skip(CHALLENGE_SECS + 1)
        with self.refused("NothingToWithdraw"):
            self.call(OPERATOR, "withdraw_to", OPERATOR.address)
        with self.paying({STRANGER: DEPOSIT - 400}):
            self.call(SENDER, "withdraw_to", STRANGER.address)
        with self.refused("NothingToWithdraw"):
            self.call(SENDER, "withdraw_to", STRANGER.address)
        with self.paying({OPERATOR: 400}):
            self.call(RECEIVER, "withdraw_to", OPERATOR.address)
        self.assertEqual(self.box().held, 0)


class AssetLifecycle(AlgoLifecycle):
    is_asset = True
