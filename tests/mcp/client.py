"""Calls tools with MCP's own Python client, and prints their results as JSON.

Standard input has `calls`, and either the `command` of a server on stdio, or a server's `url` and the
`key` with which x402's own client pays it.
"""

import asyncio
import json
import sys

from eth_account import Account
from mcp import ClientSession, StdioServerParameters
from mcp.client.stdio import stdio_client
from mcp.client.streamable_http import streamable_http_client
from x402 import x402Client
from x402.mcp import x402MCPSession
from x402.mechanisms.evm import EthAccountSigner
from x402.mechanisms.evm.exact import register_exact_evm_client


def paying(session, key):
    payer = x402Client()
    register_exact_evm_client(payer, EthAccountSigner(Account.from_key(key)))
    return x402MCPSession(session, payer)


async def main(order):
    if "url" in order:
        transport = streamable_http_client(order["url"])
    else:
        transport = stdio_client(StdioServerParameters(**order["command"]))
    async with transport as (read, write, *_), ClientSession(read, write) as session:
        client = paying(session, order["key"]) if "key" in order else session
        await client.initialize()
        await client.list_tools()
        results = [await client.call_tool(name, arguments) for name, arguments in order["calls"]]
    plain = [getattr(result, "raw_result", result) for result in results]
    print(json.dumps([result.model_dump(mode="json", by_alias=True) for result in plain]))


asyncio.run(main(json.load(sys.stdin)))
