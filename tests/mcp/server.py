"""An MCP server that x402's own Python package charges for. Its arguments are a port, a facilitator
and a payee."""

import sys

from mcp.server.fastmcp import FastMCP
from x402 import x402ResourceServerSync
from x402.http import FacilitatorConfig, HTTPFacilitatorClientSync
from x402.mcp import create_payment_wrapper
from x402.mechanisms.evm.exact import ExactEvmServerScheme
from x402.schemas import ResourceConfig

NETWORK = "eip155:84532"
port, facilitator, pay_to = sys.argv[1:]

seller = x402ResourceServerSync(HTTPFacilitatorClientSync(FacilitatorConfig(url=facilitator)))
seller.register(NETWORK, ExactEvmServerScheme())
seller.initialize()
terms = ResourceConfig(scheme="exact", network=NETWORK, pay_to=pay_to, price="$0.001")
paid = create_payment_wrapper(seller, accepts=seller.build_payment_requirements(terms))
server = FastMCP("weather", port=int(port))


@server.tool()
@paid
async def forecast(city: str) -> str:
    return f"sunny in {city}"


server.run("streamable-http")
