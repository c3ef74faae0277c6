"""The ground that every test starts from: a prepared application with one open channel."""

import copy
import re
import unittest
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass, replace
from functools import cache
from typing import Any

from algod.network import Confirmation, Network
from algod.state import Account, Holding, app_key
from algod.submission import Refused
from algosdk.transaction import Transaction
from build import compile_channel

from .client import Client
from .messages import Party, Terms, Voucher

PARTIES = [Party(bytes([number]) * 32) for number in range(1, 8)]
SENDER, SIGNER, RECEIVER, OPERATOR, STRANGER, ISSUER, NEWCOMER = PARTIES
FUNDS = 1_000_000_000
DEPOSIT = 1_000_000
CHALLENGE_SECS = 600
ENTRY_COST = 100_000
BOX_COST = 2_500 + 400 * (32 + 216)
SETTLED = 1
REFUNDED = 2

description = cache(compile_channel)


class StillNetwork(Network):
    """Its clock moves only by skips, so a test can stand on a deadline's last second."""

    def now(self) -> int:
        return self.timestamps[0]


@dataclass(frozen=True)
class Box:
    """What changes in a channel."""

    deposit: int = DEPOSIT
    payout: int = 0
    paid_out: int = 0
    deadline: int = 0
    flags: int = 0

    @property
    def held(self) -> int:
        """What the application still owes on it."""
        refunded = self.deposit - self.payout if self.flags & REFUNDED else 0
        return self.deposit - self.paid_out - refunded


class ChannelCase(unittest.TestCase):
    """Runs in ALGO, or in an asset if a subclass says so."""

    is_asset = False

    @classmethod
    def setUpClass(cls) -> None:
        cls.ground = None

    def setUp(self) -> None:
        if self.ground is None:
            self._lay_ground()
            type(self).ground = copy.deepcopy((self.client, self.token, self.terms))
        self.client, self.token, self.terms = copy.deepcopy(self.ground)

    def tearDown(self) -> None:
        self.assert_solvent()

    def _lay_ground(self) -> None:
        self.client = Client(StillNetwork(), PARTIES)
        self.token = self.network.create_asset("USDC", ISSUER.key)
        for party in (SENDER, RECEIVER, OPERATOR, STRANGER):
            self.network.state.accounts[party.key] = Account(FUNDS)
            self.network.give(party.key, self.token, FUNDS)
        addresses = (party.address for party in (SENDER, SIGNER, RECEIVER, OPERATOR))
        self.terms = Terms(
            *addresses, self.token if self.is_asset else 0, CHALLENGE_SECS, bytes(32)
        )
        self.client.deploy(STRANGER)
        self.client.send(*self.preparation(self.token, 2 * ENTRY_COST), *self.opening())

    @property
    def network(self) -> Network:
        return self.client.network

    @property
    def asset(self) -> int:
        return self.terms.asset

    @property
    def app(self) -> bytes:
        return app_key(self.client.app_id)

    @property
    def channel_id(self) -> bytes:
        return self.terms.id(self.network.genesis_hash, self.client.app_id)

    @property
    def now(self) -> int:
        return self.network.timestamps[-1]

    def vary(self, **changes: Any) -> None:
        """Turns to a channel that is not open yet."""
        salt = (int.from_bytes(self.terms.salt) + 1).to_bytes(32)
        self.terms = replace(self.terms, salt=salt, **changes)

    def preparation(self, asset: int, amount: int) -> list[Transaction]:
        call = self.client.call(STRANGER, "prepare", asset, foreign_assets=[asset] * bool(asset))
        return [self.client.transfer(STRANGER, 0, amount), call]

    def opening(
        self, deposit: Transaction | None = None, funding: int = BOX_COST, by: Party = SENDER
    ) -> list[Transaction]:
        return [
            self.client.transfer(by, 0, funding),
            deposit or self.client.transfer(by, self.asset, DEPOSIT),
            self.client.call(by, "open_channel", astuple(self.terms), **self._references()),
        ]

    def calling(self, caller: Party, name: str, *values: Any) -> Transaction:
        """A call about the current channel."""
        to = [value for value in values if isinstance(value, str)]
        return self.client.call(caller, name, self.channel_id, *values, **self._references(*to))

    def call(self, caller: Party, name: str, *values: Any) -> Confirmation:
        return self.client.send(self.calling(caller, name, *values))[0]

    def claim(
        self, caller: Party, name: str, amount: int, voucher: Voucher | None = None
    ) -> Confirmation:
        return self.call(caller, name, amount, voucher or SIGNER.voucher(self.channel_id, amount))

    def top_up(self, amount: int, by: Party = SENDER) -> None:
        self.client.send(self.client.transfer(by, self.asset, amount), self.calling(by, "top_up"))

    def boxes(self) -> dict[bytes, bytes]:
        return self.network.state.apps[self.client.app_id].boxes

    def box(self, channel_id: bytes | None = None) -> Box:
        value = self.boxes()[channel_id or self.channel_id]
        return Box(*(int.from_bytes(value[at : at + 8]) for at in range(176, 216, 8)))

    def balance(self, key: bytes, asset: int | None = None) -> int:
        account, asset = self.network.state.account(key), self.asset if asset is None else asset
        return account.holdings.get(asset, Holding()).amount if asset else account.algos

    def assert_solvent(self) -> None:
        """The application holds all that it owes, over and above its minimum balance."""
        for asset in (0, self.token):
            ids = [key for key, box in self.boxes().items() if box[128:136] == asset.to_bytes(8)]
            reserved = self.network.state.min_balance(self.app) if ids and not asset else 0
            owed = sum(self.box(channel_id).held for channel_id in ids)
            self.assertGreaterEqual(self.balance(self.app, asset), owed + reserved)

    @contextmanager
    def paying(self, shares: dict[Party, int]) -> Iterator[None]:
        """The application pays exactly these shares, and the parties lose only their fees."""
        keys = [self.app, *(party.key for party in shares)]
        before, seen = [self.balance(key) for key in keys], len(self.network.confirmations)
        yield
        gains = {key: self.balance(key) - old for key, old in zip(keys, before, strict=True)}
        for confirmation in list(self.network.confirmations.values())[seen:]:
            fields = confirmation.submission.fields
            if not self.asset and fields["snd"] in gains:
                gains[fields["snd"]] += fields["fee"]
        self.assertEqual(list(gains.values()), [-sum(shares.values()), *shares.values()])

    @contextmanager
    def refused(self, reason: str) -> Iterator[None]:
        """The program stops at an assertion with this message."""
        with self.assertRaises(Refused) as caught:
            yield
        stop = re.search(r"pc=(\d+)", str(caught.exception))
        self.assertIsNotNone(stop, caught.exception)
        places = description()["sourceInfo"]["approval"]["sourceInfo"]
        reasons = [place["errorMessage"] for place in places if int(stop[1]) in place["pc"]]
        self.assertEqual(reasons, [reason], caught.exception)

    def _references(self, *accounts: str) -> dict[str, Any]:
        return {
            "boxes": [(0, self.channel_id)],
            "foreign_assets": [self.asset] if self.asset else [],
            "accounts": [self.terms.sender, self.terms.receiver, *accounts],
        }
