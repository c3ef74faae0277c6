"""Deploys and calls the committed artifact, paying the least fee that is documented to suffice."""

import base64
import json
import secrets
from typing import Any

from algod.evaluator import GENESIS_HASH
from algod.network import Confirmation, Network
from algod.state import app_key
from algosdk import abi, encoding
from algosdk import transaction as sdk
from algosdk.atomic_transaction_composer import AccountTransactionSigner
from build import ARTIFACT

from .messages import Party

PROGRAMS = json.loads(ARTIFACT.read_text())
METHODS = {each.name: each for each in map(abi.Method.from_signature, PROGRAMS["methods"])}
MIN_FEE = 1_000
MOST_INNER_TRANSACTIONS = {
    "prepare": 1,
    "open_channel": 0,
    "top_up": 0,
    "collect": 4,
    "close_cooperatively": 5,
    "close_channel": 3,
    "request_exit": 0,
    "challenge_close": 3,
    "withdraw": 2,
    "withdraw_to": 1,
    "get_channel": 0,
}


class Client:
    """Builds transactions for one application, and signs them as whoever they are from."""

    def __init__(self, network: Network, parties: list[Party]) -> None:
        self.network = network
        self.secrets = {party.address: party.secret for party in parties}
        self.app_id = 0

    @property
    def app_address(self) -> str:
        """The account that holds the deposits."""
        return encoding.encode_address(app_key(self.app_id))

    def header(self, sender: Party, inner_count: int = 0) -> dict[str, Any]:
        """The fields of every transaction. The note keeps two alike from being duplicates."""
        now, genesis_hash = self.network.round, base64.b64encode(GENESIS_HASH).decode()
        fee = MIN_FEE * (1 + inner_count)
        params = sdk.SuggestedParams(fee, now, now + 1_000, genesis_hash, flat_fee=True)
        return {"sender": sender.address, "sp": params, "note": secrets.token_bytes(8)}

    def creation(self, creator: Party) -> sdk.Transaction:
        """A bare call with no schema and no extra page."""
        return sdk.ApplicationCallTxn(
            **self.header(creator),
            index=0,
            on_complete=sdk.OnComplete.NoOpOC,
            approval_program=bytes.fromhex(PROGRAMS["approval"]),
            clear_program=bytes.fromhex(PROGRAMS["clear"]),
        )

    def deploy(self, creator: Party) -> None:
        """Creates an application, and turns to it."""
        self.app_id = self.send(self.creation(creator))[0].record[b"apid"]

    def transfer(
        self, sender: Party, asset: int, amount: int, to: str | None = None, **fields: Any
    ) -> sdk.Transaction:
        """A payment or an asset transfer, by default to the application."""
        fields |= {**self.header(sender), "receiver": to or self.app_address, "amt": amount}
        return sdk.AssetTransferTxn(index=asset, **fields) if asset else sdk.PaymentTxn(**fields)

    def call(self, caller: Party, name: str, *values: Any, **fields: Any) -> sdk.Transaction:
        """A call of a method. Its transaction arguments go before it in the group."""
        method = METHODS[name]
        types = [each.type for each in method.args if not abi.is_abi_transaction_type(each.type)]
        encoded = [kind.encode(value) for kind, value in zip(types, values, strict=True)]
        return sdk.ApplicationCallTxn(
            **self.header(caller, MOST_INNER_TRANSACTIONS[name]),
            **{"on_complete": sdk.OnComplete.NoOpOC, **fields},
            index=self.app_id,
            app_args=[method.get_selector(), *encoded],
        )

    def sign(self, *group: sdk.Transaction) -> list[bytes]:
        """Makes a group of the transactions, and signs each."""
        if len(group) > 1:
            sdk.assign_group_id(list(group))
        signers = [AccountTransactionSigner(self.secrets[each.sender]) for each in group]
        signed = [by.sign_transactions(list(group), [at])[0] for at, by in enumerate(signers)]
        return [base64.b64decode(encoding.msgpack_encode(each)) for each in signed]

    def send(self, *group: sdk.Transaction) -> list[Confirmation]:
        """Submits one group."""
        return self.network.submit(b"".join(self.sign(*group)))
