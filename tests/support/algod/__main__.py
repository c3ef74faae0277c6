"""Starts the stand-in and prints its URL."""

import argparse
import threading

from .server import Algod

parser = argparse.ArgumentParser(prog="algod", description=__doc__)
parser.add_argument("--token", help="what X-Algo-API-Token must be; by default, anything")
server = Algod(parser.parse_args().token)
threading.Thread(target=server.make_empty_blocks, daemon=True).start()
print(f"listening on http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
