"""The part of algod's REST API, version 2, that a channel client uses."""

import base64
from http import HTTPStatus
from urllib.parse import parse_qs

from algosdk import encoding

from .evaluator import GENESIS_ID
from .network import Network
from .routes import Failure, Json, Routes, found
from .submission import Refused

PROTOCOL = "future"
MIN_FEE = 1_000


def key_of(address: str) -> bytes:
    """The public key in an address."""
    if not encoding.is_valid_address(address):
        raise Failure(HTTPStatus.BAD_REQUEST, "failed to parse the address")
    return encoding.decode_address(address)


def to_base64(value: bytes) -> str:
    """Bytes as the API spells them."""
    return base64.b64encode(value).decode()


def _params(network: Network, _query: bytes) -> Json:
    return {
        "consensus-version": PROTOCOL,
        "fee": 0,
        "genesis-hash": to_base64(network.genesis_hash),
        "genesis-id": GENESIS_ID,
        "last-round": network.round,
        "min-fee": MIN_FEE,
    }


def _status(network: Network, _query: bytes) -> Json:
    return {
        "catchup-time": 0,
        "last-round": network.round,
        "last-version": PROTOCOL,
        "next-version": PROTOCOL,
        "next-version-round": network.round + 1,
        "next-version-supported": True,
        "stopped-at-unsupported-round": False,
        "time-since-last-round": 0,
    }


def _block(network: Network, _query: bytes, number: str) -> Json:
    if int(number) > network.round:
        raise Failure(HTTPStatus.NOT_FOUND, "failed to retrieve information from the ledger")
    header = {"gen": GENESIS_ID, "gh": to_base64(network.genesis_hash), "proto": PROTOCOL}
    return {"block": {**header, "rnd": int(number), "ts": network.timestamps[int(number)]}}


def _account(network: Network, _query: bytes, address: str) -> Json:
    key = key_of(address)
    account = network.state.account(key)
    return {
        "address": address,
        "amount": account.algos,
        "amount-without-pending-rewards": account.algos,
        "min-balance": network.state.min_balance(key),
        "pending-rewards": 0,
        "rewards": 0,
        "round": network.round,
        "status": "Offline",
        "total-assets-opted-in": len(account.holdings),
        "total-created-apps": len(network.state.apps_of(key)),
        **(
            {"auth-addr": encoding.encode_address(account.authorizer)} if account.authorizer else {}
        ),
    }


def _holding(network: Network, _query: bytes, address: str, asset_id: str) -> Json:
    holdings = network.state.account(key_of(address)).holdings
    held = found(holdings.get(int(asset_id)), "account asset info not found")
    holding = {"amount": held.amount, "asset-id": int(asset_id), "is-frozen": held.is_frozen}
    return {"asset-holding": holding, "round": network.round}


def _asset(network: Network, _query: bytes, asset_id: str) -> Json:
    asset = found(network.state.assets.get(int(asset_id)), "asset does not exist")
    creator = encoding.encode_address(asset.creator)
    params = {
        **dict.fromkeys(["clawback", "creator", "freeze", "manager"], creator),
        "decimals": asset.decimals,
        "default-frozen": False,
        "total": asset.total,
        "unit-name": asset.unit_name,
        "unit-name-b64": to_base64(asset.unit_name.encode()),
    }
    return {"index": int(asset_id), "params": params}


def _application(network: Network, _query: bytes, app_id: str) -> Json:
    app = found(network.state.apps.get(int(app_id)), "application does not exist")
    no_state = {"num-byte-slice": 0, "num-uint": 0}
    params = {
        "approval-program": to_base64(app.approval),
        "clear-state-program": to_base64(app.clear),
        "creator": encoding.encode_address(app.creator),
        "global-state-schema": no_state,
        "local-state-schema": no_state,
        **({"extra-program-pages": app.extra_pages} if app.extra_pages else {}),
    }
    return {"id": int(app_id), "params": params}


def _box(network: Network, query: bytes, app_id: str) -> Json:
    # As in algod, a plus sign that was not escaped is a space, and spoils the name.
    form, _, text = parse_qs(query.decode()).get("name", [""])[0].partition(":")
    if form != "b64":
        raise Failure(HTTPStatus.BAD_REQUEST, "a box name must be of the form 'b64:value'")
    name = base64.b64decode(text, validate=True)
    app = network.state.apps.get(int(app_id))
    value = found(app.boxes.get(name) if app else None, "box not found")
    return {"name": to_base64(name), "round": network.round, "value": to_base64(value)}


def _submit(network: Network, body: bytes) -> Json:
    try:
        return {"txId": network.submit(body)[0].submission.id}
    except Refused as refusal:
        raise Failure(HTTPStatus.BAD_REQUEST, f"TransactionPool.Remember: {refusal}") from refusal


def _pending(network: Network, _query: bytes, txid: str) -> Json:
    missing = "could not find the transaction in the transaction pool or in the last 1000 rounds"
    confirmation = found(network.confirmations.get(txid), missing)
    created = confirmation.record.get(b"apid")
    return {
        "confirmed-round": confirmation.round,
        "pool-error": "",
        **({"application-index": created} if created else {}),
    }


# Each is given the query of a GET, or the body of a POST.
ROUTES: Routes = {
    r"GET /v2/transactions/params": _params,
    r"GET /v2/status(?:/wait-for-block-after/\d+)?": _status,
    r"GET /v2/blocks/(\d+)": _block,
    r"GET /v2/accounts/(\w+)": _account,
    r"GET /v2/accounts/(\w+)/assets/(\d+)": _holding,
    r"GET /v2/assets/(\d+)": _asset,
    r"GET /v2/applications/(\d+)": _application,
    r"GET /v2/applications/(\d+)/box": _box,
    r"POST /v2/transactions": _submit,
    r"GET /v2/transactions/pending/(\w+)": _pending,
}
