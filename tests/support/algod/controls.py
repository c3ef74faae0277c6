"""What a test can do to the chain from outside. Amounts are strings, which JavaScript keeps whole."""

import base64

from algosdk import account, encoding, mnemonic

from .network import Network
from .rest import key_of, to_base64
from .routes import Json, Routes
from .state import Account, Holding

CHANNEL_PARTIES = ["sender", "signer", "receiver", "operator"]
CHANNEL_COUNTERS = ["deposit", "payout", "paidOut", "deadline", "flags"]


def _create_asset(network: Network, request: Json) -> Json:
    return {"asset": network.create_asset(request["unitName"])}


def _new_account(network: Network, request: Json) -> Json:
    secret, address = account.generate_account()
    key = key_of(address)
    network.state.accounts[key] = Account(int(request["algos"]))
    if request["optedIn"]:
        network.give(key, request["asset"], int(request["units"]))
    seed = base64.b64decode(secret)[:32]
    words = mnemonic.from_private_key(secret)
    return {"address": address, "key": f"0x{seed.hex()}", "mnemonic": words}


def _balance(network: Network, request: Json) -> Json:
    held, asset_id = network.state.account(key_of(request["address"])), int(request["asset"])
    amount = held.holdings.get(asset_id, Holding()).amount if asset_id else held.algos
    return {"amount": str(amount)}


def _skip(network: Network, request: Json) -> Json:
    network.skip(int(request["seconds"]))
    return {}


def _opt_out(network: Network, request: Json) -> Json:
    network.opt_out(key_of(request["address"]), request["asset"])
    return {}


def _freeze(network: Network, request: Json) -> Json:
    network.freeze(key_of(request["address"]), request["asset"], request["isFrozen"])
    return {}


def _channel(network: Network, request: Json) -> Json:
    app = network.state.apps.get(int(request["appId"]))
    box = app.boxes.get(bytes.fromhex(request["id"].removeprefix("0x"))) if app else None
    if box is None:
        return {"channel": None}
    keys = [box[start : start + 32] for start in range(0, 128, 32)]
    starts = [128, 136, *range(176, 216, 8)]
    asset, challenge_secs, *counters = [int.from_bytes(box[at : at + 8]) for at in starts]
    channel = {
        **dict(zip(CHANNEL_PARTIES, map(encoding.encode_address, keys), strict=True)),
        "asset": asset,
        "challengeSecs": challenge_secs,
        "salt": f"0x{box[144:176].hex()}",
        **dict(zip(CHANNEL_COUNTERS, map(str, counters), strict=True)),
    }
    return {"channel": channel}


def _submissions(network: Network, _request: Json) -> Json:
    submissions = [
        {
            "id": txid,
            "round": confirmation.round,
            "type": confirmation.submission.fields["type"],
            "sender": encoding.encode_address(confirmation.submission.fields["snd"]),
            "fee": confirmation.submission.fields.get("fee", 0),
            "bytes": to_base64(confirmation.submission.raw),
            "matchesSdk": confirmation.submission.matches_sdk(),
        }
        for txid, confirmation in network.confirmations.items()
    ]
    return {"submissions": submissions}


CONTROLS: Routes = {
    "/control/create-asset": _create_asset,
    "/control/new-account": _new_account,
    "/control/balance": _balance,
    "/control/skip": _skip,
    "/control/opt-out": _opt_out,
    "/control/freeze": _freeze,
    "/control/channel": _channel,
    "/control/submissions": _submissions,
}
