"""Seeded calls in any order, after each of which no money has appeared, vanished or gone astray."""

import random
from contextlib import suppress

from algod.submission import Refused

from .case import (
    CHALLENGE_SECS,
    OPERATOR,
    RECEIVER,
    REFUNDED,
    SENDER,
    SETTLED,
    STRANGER,
    Box,
    ChannelCase,
)

STEPS = 45
CLAIMS = ["collect", "collect", "challenge_close", "close_channel", "close_cooperatively"]


class AlgoWalk(ChannelCase):
    def test_conserves_every_deposit(self) -> None:
        dice = random.Random(402 + self.is_asset)
        spare = self.spare()
        for _ in range(STEPS):
            before = self.box()
            with suppress(Refused):
                self.step(dice)
            self.assert_follows(before, self.box())
            self.assertEqual(self.spare(), spare)
            if not self.box().held:
                self.vary()
                self.client.send(*self.opening())
        self.assertGreater(len(self.boxes()), 2, "the walk saw too few channels to their end")

    def step(self, dice: random.Random) -> None:
        match dice.choice(["claim"] * 4 + ["top_up", "exit", "wait", "redirect", "freeze"]):
            case "claim":
                caller = dice.choice([RECEIVER, RECEIVER, OPERATOR, OPERATOR, SENDER])
                amount = max(0, self.box().payout + dice.randrange(-50_000, 400_000))
                self.claim(caller, dice.choice(CLAIMS), amount)
            case "top_up":
                self.top_up(dice.randrange(100_000))
            case "exit":
                self.call(SENDER, "request_exit")
            case "wait":
                self.network.skip(CHALLENGE_SECS + dice.randrange(-1, 4))
                self.call(STRANGER, "withdraw")
            case "redirect":
                self.call(dice.choice([SENDER, RECEIVER]), "withdraw_to", STRANGER.address)
            case "freeze":
                self.network.freeze(RECEIVER.key, self.token, dice.random() < 0.5)

    def spare(self) -> int:
        """What the application holds beyond its debts and its minimum balance."""
        reserved = 0 if self.asset else self.network.state.min_balance(self.app)
        owed = sum(self.box(channel_id).held for channel_id in self.boxes())
        return self.balance(self.app) - reserved - owed

    def assert_follows(self, before: Box, after: Box) -> None:
        self.assertTrue(before.paid_out <= after.paid_out <= after.payout <= after.deposit, after)
        self.assertGreaterEqual(after.payout, before.payout)
        self.assertIn(before.deadline, (0, after.deadline))
        self.assertEqual(after.flags & before.flags, before.flags)
        self.assertNotEqual(after.flags, REFUNDED)
        if before.flags & SETTLED:
            self.assertEqual((after.deposit, after.payout), (before.deposit, before.payout))


class AssetWalk(AlgoWalk):
    is_asset = True
