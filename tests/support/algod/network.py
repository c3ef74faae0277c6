"""One chain: its state, its rounds and clock, and the transactions that it has accepted."""

import secrets
import time
from dataclasses import dataclass

from .evaluator import GENESIS_HASH, Record, Tip, evaluate
from .state import Account, Asset, Holding, State
from .submission import Refused, Submission, split_group

MAX_UINT64 = 2**64 - 1


@dataclass(frozen=True)
class Confirmation:
    """An accepted transaction, and what its block records of it."""

    submission: Submission
    round: int
    record: Record


class Network:
    """Callers on several threads must take turns."""

    def __init__(self) -> None:
        self.state = State()
        self.genesis_hash = GENESIS_HASH
        self.skipped_secs = 0
        # By round. The evaluator's ledger begins with two blocks.
        self.timestamps = [int(time.time())] * 2
        self.confirmations: dict[str, Confirmation] = {}

    @property
    def round(self) -> int:
        """The latest round."""
        return len(self.timestamps) - 1

    def add_block(self) -> None:
        """Ends a round."""
        self.timestamps.append(max(self.timestamps[-1], self.now() + self.skipped_secs))

    def now(self) -> int:
        """The time before any skip."""
        return int(time.time())

    def skip(self, seconds: int) -> None:
        """Moves the clock on, and makes a block that shows it."""
        self.skipped_secs += seconds
        self.add_block()

    def submit(self, body: bytes) -> list[Confirmation]:
        """Makes a block of one signed group, or raises `Refused`."""
        group = split_group(body)
        for submission in group:
            self._check_is_new(submission)
        tip = Tip(self.round, self.timestamps[-1], self.genesis_hash)
        records = evaluate(self.state, tip, group)
        self.add_block()
        confirmed = [
            Confirmation(submission, self.round, record)
            for submission, record in zip(group, records, strict=True)
        ]
        self.confirmations |= {each.submission.id: each for each in confirmed}
        return confirmed

    def create_asset(self, unit_name: str, creator: bytes | None = None) -> int:
        """Adds an asset of six decimals, with no transaction."""
        creator = creator or secrets.token_bytes(32)
        self.state.counter += 1
        asset_id = self.state.counter
        self.state.assets[asset_id] = Asset(creator, MAX_UINT64, 6, unit_name)
        account = self.state.accounts.setdefault(creator, Account(10_000_000))
        account.holdings[asset_id] = Holding(MAX_UINT64)
        return asset_id

    def give(self, key: bytes, asset_id: int, amount: int) -> None:
        """Opts an account in, and moves units to it from the creator, with no transaction."""
        self._reserve(asset_id).amount -= amount
        self.state.accounts[key].holdings.setdefault(asset_id, Holding()).amount += amount

    def opt_out(self, key: bytes, asset_id: int) -> None:
        """Closes a holding to the creator, with no transaction."""
        self._reserve(asset_id).amount += self.state.accounts[key].holdings.pop(asset_id).amount

    def freeze(self, key: bytes, asset_id: int, is_frozen: bool) -> None:
        """Freezes or thaws a holding, with no transaction."""
        self.state.accounts[key].holdings[asset_id].is_frozen = is_frozen

    def _reserve(self, asset_id: int) -> Holding:
        return self.state.accounts[self.state.assets[asset_id].creator].holdings[asset_id]

    def _check_is_new(self, submission: Submission) -> None:
        """The evaluator remembers no earlier block. Like algod, it refuses a dead one first."""
        fields = submission.fields
        for earlier_id, earlier in self.confirmations.items():
            held = earlier.submission.fields
            if held["lv"] <= self.round:
                continue
            if earlier_id == submission.id:
                raise Refused(f"transaction already in ledger: {earlier_id}")
            if "lx" in held and (held["snd"], held["lx"]) == (fields.get("snd"), fields.get("lx")):
                raise Refused(f"transaction {submission.id} using an overlapping lease")
