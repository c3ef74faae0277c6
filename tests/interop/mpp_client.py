"""Buys a URL with pympp, and prints the status, the body and the receipt."""

import asyncio
import json
import sys

from eth_account import Account
from mpp import Receipt
from mpp.client import Mpp
from mpp.methods.evm import client as evm


async def main() -> None:
    order = json.load(sys.stdin)
    method = evm.charge(
        currency=order["token"],
        chain_id=order["chainId"],
        decimals=6,
        authorization={"name": "USDC", "version": "2"},
        account=Account.from_key(order["key"]),
    )
    async with Mpp(methods=[method]) as mpp:
        response = await mpp.fetch(order["url"], headers=order["headers"])
    receipt = Receipt.from_payment_receipt(response.headers["payment-receipt"])
    print(json.dumps([response.status_code, response.text, receipt.reference]))


asyncio.run(main())
