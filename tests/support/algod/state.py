"""What the ledger holds between two runs of the evaluator."""

from dataclasses import dataclass, field

from algosdk.encoding import checksum

ENTRY_MIN_BALANCE = 100_000
BOX_MIN_BALANCE = 2_500
BOX_BYTE_MIN_BALANCE = 400


@dataclass
class Holding:
    """An account's opt-in to an asset."""

    amount: int = 0
    is_frozen: bool = False


@dataclass
class Account:
    """An account's balances, and the key that it was rekeyed to."""

    algos: int = 0
    holdings: dict[int, Holding] = field(default_factory=dict)
    authorizer: bytes = b""


@dataclass
class Asset:
    """An asset. Its creator is also its manager, and its freeze and clawback authority."""

    creator: bytes
    total: int
    decimals: int
    unit_name: str


@dataclass
class App:
    """An application with no global or local state."""

    creator: bytes
    approval: bytes
    clear: bytes
    extra_pages: int
    boxes: dict[bytes, bytes] = field(default_factory=dict)


@dataclass
class State:
    """Accounts by public key, and assets and applications by id."""

    accounts: dict[bytes, Account] = field(default_factory=dict)
    assets: dict[int, Asset] = field(default_factory=dict)
    apps: dict[int, App] = field(default_factory=dict)
    # New ids follow the count of all transactions, inner ones included.
    counter: int = 1_000

    def account(self, key: bytes) -> Account:
        """Every address has an account, if only an empty one."""
        return self.accounts.get(key, Account())

    def apps_of(self, key: bytes) -> list[App]:
        """The applications that an account created."""
        return [app for app in self.apps.values() if app.creator == key]

    def box_sizes(self, key: bytes) -> list[int]:
        """The length, name included, of each box that an account pays for."""
        owned = (app.boxes for app_id, app in self.apps.items() if app_key(app_id) == key)
        return [len(name) + len(value) for boxes in owned for name, value in boxes.items()]

    def min_balance(self, key: bytes) -> int:
        """What an account must keep."""
        pages = sum(1 + app.extra_pages for app in self.apps_of(key))
        boxes = sum(BOX_MIN_BALANCE + BOX_BYTE_MIN_BALANCE * size for size in self.box_sizes(key))
        return ENTRY_MIN_BALANCE * (1 + len(self.account(key).holdings) + pages) + boxes

    def supply(self, asset: int) -> int:
        """All that the accounts hold of an asset, or of ALGO if it is zero."""
        accounts = self.accounts.values()
        if not asset:
            return sum(account.algos for account in accounts)
        return sum(account.holdings.get(asset, Holding()).amount for account in accounts)


def app_key(app_id: int) -> bytes:
    """The public key of an application's account."""
    return checksum(b"appID" + app_id.to_bytes(8))
