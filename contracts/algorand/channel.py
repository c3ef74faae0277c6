# SPDX-License-Identifier: MIT OR Apache-2.0
"""One-way payment channels, in ALGO or an asset. The application has no owner and no upgrade.

A voucher is a ceiling: the receiver books any amount up to it, and what is booked only rises.

Whoever raises the account's minimum balance pays for that in the same call, and callers pay every
inner fee, so all deposits can always be paid out. An asset's own authorities are beyond that
promise: they can freeze this account, or claw back from it and leave the last channels short.
"""

import typing

from algopy import (
    Account,
    ARC4Contract,
    Asset,
    BoxMap,
    Bytes,
    FixedBytes,
    Global,
    OpUpFeeSource,
    Struct,
    TransactionType,
    Txn,
    UInt64,
    arc4,
    ensure_budget,
    gtxn,
    itxn,
    op,
    size_of,
    subroutine,
)

MIN_CHALLENGE_SECS = 10 * 60
MAX_CHALLENGE_SECS = 30 * 24 * 60 * 60
SETTLED = 1
REFUNDED = 2
# The signature check costs 1,900. The rest covers the longest path after it.
VOUCHER_BUDGET = 2_350

Bytes32: typing.TypeAlias = FixedBytes[typing.Literal[32]]


class Terms(arc4.Struct, frozen=True):
    """What is fixed when a channel opens. Its id is the hash of this."""

    sender: Account
    # Signs the vouchers: the sender, or a session key. Rekeying that account changes nothing here.
    signer: Account
    receiver: Account
    # Speaks for the receiver. It can say how much is owed, and never where it goes.
    operator: Account
    # Zero for ALGO.
    asset: UInt64
    challenge_secs: UInt64
    salt: Bytes32


class Voucher(arc4.Struct, frozen=True):
    """The sender's promise of up to `amount` in all."""

    nonce: UInt64
    amount: UInt64
    timestamp: UInt64
    signature: FixedBytes[typing.Literal[64]]


class Channel(Struct):
    """A channel's box. It is never deleted, so that its vouchers cannot be used on a second one."""

    terms: Terms
    deposit: UInt64
    # The receiver's share.
    payout: UInt64
    # How much of the payout has been transferred.
    paid_out: UInt64
    # The last second at which the payout can rise. Zero until a close begins.
    deadline: UInt64
    flags: UInt64


class PaymentChannel(ARC4Contract, avm_version=10):
    """Holds every channel's deposit in one account.

    A transaction argument is taken from just before its call, and cannot be a call itself, so no
    two calls can count the same one.
    """

    def __init__(self) -> None:
        self.channels = BoxMap(Bytes32, Channel, key_prefix=b"")

    @arc4.abimethod
    def prepare(self, funding: gtxn.PaymentTransaction, asset: UInt64) -> None:
        """Funds the account and opts it in to an asset. Anyone may, any number of times."""
        app = Global.current_application_address
        paid = _received(funding)
        # The balance may be other people's deposits, so only this payment counts for an opt-in.
        covered = _smaller(app.balance - paid, app.min_balance)
        if asset and not app.is_opted_in(Asset(asset)):
            _transfer(asset, app, UInt64(0))
        assert covered + paid >= app.min_balance, "Underfunded"

    @arc4.abimethod
    def open_channel(
        self, funding: gtxn.PaymentTransaction, deposit: gtxn.Transaction, terms: Terms
    ) -> None:
        """Opens a channel. `funding` pays for its box, for good."""
        assert terms.sender == Txn.sender, "NotAllowed"
        assert terms.signer != Global.zero_address, "InvalidParty"
        _check_recipient(terms.receiver)
        assert MIN_CHALLENGE_SECS <= terms.challenge_secs <= MAX_CHALLENGE_SECS, (
            "InvalidChallengePeriod"
        )
        app_id = op.itob(Global.current_application_id.id)
        channel_id = Bytes32.from_bytes(
            op.sha256(b"farthing-channel-v1" + _genesis_hash() + app_id + terms.bytes)
        )
        assert channel_id not in self.channels, "ChannelExists"

        app = Global.current_application_address
        amount = _deposited(deposit, terms.asset)
        minimum_before = app.min_balance
        self.channels[channel_id] = Channel(
            terms=terms,
            deposit=amount,
            payout=UInt64(0),
            paid_out=UInt64(0),
            deadline=UInt64(0),
            flags=UInt64(0),
        )
        assert _received(funding) >= app.min_balance - minimum_before, "Underfunded"
        # Or the first deposit would stand in for the minimum of an account never prepared.
        assert terms.asset or app.balance - amount >= app.min_balance, "Underfunded"

    @arc4.abimethod
    def top_up(self, deposit: gtxn.Transaction, channel_id: Bytes32) -> None:
        """Adds to the deposit of a channel that has not begun to close."""
        channel = self._undecided(channel_id)
        assert Txn.sender == channel.terms.sender, "NotAllowed"
        assert not channel.deadline, "AlreadyClosing"
        channel.deposit += _deposited(deposit, channel.terms.asset)
        self.channels[channel_id] = channel.copy()

    @arc4.abimethod
    def collect(self, channel_id: Bytes32, amount: UInt64, voucher: Voucher) -> None:
        """Books a higher payout and transfers it. The channel stays as it is, open or closing."""
        channel = self._undecided(channel_id)
        _raise(channel_id, channel, amount, voucher)
        _pay_receiver(channel)
        self.channels[channel_id] = channel.copy()

    @arc4.abimethod
    def close_cooperatively(self, channel_id: Bytes32, amount: UInt64, voucher: Voucher) -> None:
        """Settles at once, on the receiver's word that nothing more is owed."""
        channel = self._undecided(channel_id)
        assert _is_called_by_receiver(channel.terms), "NotAllowed"
        _book(channel_id, channel, amount, voucher)
        channel.flags |= SETTLED
        _pay_receiver(channel)
        _pay_sender(channel)
        self.channels[channel_id] = channel.copy()

    @arc4.abimethod
    def close_channel(self, channel_id: Bytes32, amount: UInt64, voucher: Voucher) -> None:
        """Books a claim and starts the challenge period. Either side may."""
        channel = self._undecided(channel_id)
        assert Txn.sender == channel.terms.sender or _is_called_by_receiver(channel.terms), (
            "NotAllowed"
        )
        _book(channel_id, channel, amount, voucher)
        _start_closing(channel)
        self.channels[channel_id] = channel.copy()

    @arc4.abimethod
    def request_exit(self, channel_id: Bytes32) -> None:
        """The sender's way out alone: starts the challenge period with no voucher."""
        channel = self._undecided(channel_id)
        assert Txn.sender == channel.terms.sender, "NotAllowed"
        _start_closing(channel)
        self.channels[channel_id] = channel.copy()

    @arc4.abimethod
    def challenge_close(self, channel_id: Bytes32, amount: UInt64, voucher: Voucher) -> None:
        """Books a higher payout during the challenge period. The deadline does not move."""
        channel = self._undecided(channel_id)
        assert channel.deadline, "NotClosing"
        _raise(channel_id, channel, amount, voucher)
        self.channels[channel_id] = channel.copy()

    @arc4.abimethod
    def withdraw(self, channel_id: Bytes32) -> None:
        """After the challenge period, pays both sides. Anyone may call it."""
        channel = self._existing(channel_id)
        if channel.flags & SETTLED:
            assert channel.paid_out < channel.payout or _refund_due(channel), "NothingToWithdraw"
        else:
            assert channel.deadline, "NotClosing"
            assert _is_past(channel.deadline), "ChallengePeriodRuns"
            channel.flags |= SETTLED
        _pay_receiver(channel)
        _pay_sender(channel)
        self.channels[channel_id] = channel.copy()

    @arc4.abimethod
    def withdraw_to(self, channel_id: Bytes32, to: Account) -> None:
        """Sends the caller's own share to `to`, and touches nobody else's."""
        channel = self._existing(channel_id)
        _check_recipient(to)
        if _is_past(channel.deadline):
            channel.flags |= SETTLED
        amount = UInt64(0)
        if Txn.sender == channel.terms.receiver:
            amount = channel.payout - channel.paid_out
            channel.paid_out = channel.payout
        if Txn.sender == channel.terms.sender and channel.flags & SETTLED:
            amount += _refund_due(channel)
            channel.flags |= REFUNDED
        assert amount, "NothingToWithdraw"
        assert _try_pay(channel.terms.asset, to, amount), "TransferFailed"
        self.channels[channel_id] = channel.copy()

    @arc4.abimethod(readonly=True)
    def get_channel(self, channel_id: Bytes32) -> Channel:
        """A channel's terms and state. All is zero if it does not exist."""
        if channel_id in self.channels:
            return self.channels[channel_id]
        return arc4.decode(Channel, op.bzero(size_of(Channel)))

    @subroutine
    def _existing(self, channel_id: Bytes32) -> Channel:
        assert channel_id in self.channels, "UnknownChannel"
        return self.channels[channel_id]

    @subroutine
    def _undecided(self, channel_id: Bytes32) -> Channel:
        """A channel whose payout can still rise."""
        channel = self._existing(channel_id)
        assert not (channel.flags & SETTLED or _is_past(channel.deadline)), "ChallengePeriodOver"
        return channel


@subroutine(inline=False)
def _genesis_hash() -> Bytes:
    """Kept apart because the tests' evaluator predates this field and must replace the routine."""
    return Global.genesis_hash


@subroutine
def _smaller(left: UInt64, right: UInt64) -> UInt64:
    return op.select_uint64(right, left, left < right)


@subroutine
def _is_past(deadline: UInt64) -> bool:
    return deadline != 0 and Global.latest_timestamp > deadline


@subroutine
def _is_called_by_receiver(terms: Terms) -> bool:
    return Txn.sender in (terms.receiver, terms.operator)


@subroutine
def _check_recipient(account: Account) -> None:
    assert account not in (Global.zero_address, Global.current_application_address), "InvalidParty"


@subroutine
def _received(payment: gtxn.PaymentTransaction) -> UInt64:
    assert payment.receiver == Global.current_application_address, "InvalidPayment"
    assert payment.close_remainder_to == Global.zero_address, "InvalidPayment"
    return payment.amount


@subroutine
def _deposited(deposit: gtxn.Transaction, asset: UInt64) -> UInt64:
    assert deposit.sender == Txn.sender, "InvalidDeposit"
    if asset:
        assert deposit.type == TransactionType.AssetTransfer, "InvalidDeposit"
        assert deposit.xfer_asset.id == asset, "InvalidDeposit"
        assert deposit.asset_receiver == Global.current_application_address, "InvalidDeposit"
        assert deposit.asset_close_to == Global.zero_address, "InvalidDeposit"
        # A clawback could take from this very account, and so deposit nothing.
        assert deposit.asset_sender == Global.zero_address, "InvalidDeposit"
        amount = deposit.asset_amount
    else:
        assert deposit.type == TransactionType.Payment, "InvalidDeposit"
        amount = _received(gtxn.PaymentTransaction(deposit.group_index))
    assert amount, "InvalidDeposit"
    return amount


@subroutine
def _raise(channel_id: Bytes32, channel: Channel, amount: UInt64, voucher: Voucher) -> None:
    # A voucher is public once it is on the chain: a stranger could book a ceiling never owed.
    assert _is_called_by_receiver(channel.terms), "NotAllowed"
    assert amount > channel.payout, "NotHigher"
    _book(channel_id, channel, amount, voucher)


@subroutine
def _book(channel_id: Bytes32, channel: Channel, amount: UInt64, voucher: Voucher) -> None:
    """The one place where a payout changes.

    A lower claim leaves it as it is, so nobody can make a close fail by booking first.
    """
    if amount > channel.payout:
        assert amount <= voucher.amount, "OverCeiling"
        assert amount <= channel.deposit, "OverCeiling"
        ensure_budget(VOUCHER_BUDGET, OpUpFeeSource.GroupCredit)
        fields = op.itob(voucher.nonce) + op.itob(voucher.amount) + op.itob(voucher.timestamp)
        message = b"farthing-voucher-v1" + channel_id.bytes + fields
        signer = channel.terms.signer.bytes
        assert op.ed25519verify_bare(message, voucher.signature.bytes, signer), "InvalidVoucher"
        channel.payout = amount


@subroutine
def _start_closing(channel: Channel) -> None:
    assert not channel.deadline, "AlreadyClosing"
    channel.deadline = Global.latest_timestamp + channel.terms.challenge_secs


@subroutine
def _refund_due(channel: Channel) -> UInt64:
    return UInt64(0) if channel.flags & REFUNDED else channel.deposit - channel.payout


@subroutine
def _pay_receiver(channel: Channel) -> None:
    if _try_pay(channel.terms.asset, channel.terms.receiver, channel.payout - channel.paid_out):
        channel.paid_out = channel.payout


@subroutine
def _pay_sender(channel: Channel) -> None:
    if _try_pay(channel.terms.asset, channel.terms.sender, _refund_due(channel)):
        channel.flags |= REFUNDED


@subroutine
def _try_pay(asset: UInt64, payee: Account, amount: UInt64) -> bool:
    """A failed transfer would undo the other side's too, so one that would fail is not made."""
    if not amount:
        return True
    if not _can_pay(asset, payee, amount):
        return False
    _transfer(asset, payee, amount)
    return True


@subroutine
def _can_pay(asset: UInt64, payee: Account, amount: UInt64) -> bool:
    if not asset:
        # `payee.balance` would abort on an empty account.
        return op.balance(payee) + amount >= op.min_balance(payee)
    app = Global.current_application_address
    held, _exists = op.AssetHoldingGet.asset_balance(app, asset)
    return held >= amount and _can_move(asset, app) and _can_move(asset, payee)


@subroutine
def _can_move(asset: UInt64, account: Account) -> bool:
    is_frozen, is_opted_in = op.AssetHoldingGet.asset_frozen(account, asset)
    return is_opted_in and not is_frozen


@subroutine
def _transfer(asset: UInt64, to: Account, amount: UInt64) -> None:
    if asset:
        itxn.AssetTransfer(xfer_asset=asset, asset_receiver=to, asset_amount=amount, fee=0).submit()
    else:
        itxn.Payment(receiver=to, amount=amount, fee=0).submit()
