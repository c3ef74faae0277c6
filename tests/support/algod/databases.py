"""Writes a state into go-algorand's two SQLite files, whose records have one-letter fields."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgpack

from .genesis_field import with_genesis_hash
from .state import State

# The flags of a resource.
NOT_HOLDING = 1
OWNERSHIP = 2
EMPTY_ASSET = 4
# The kinds of creatable.
ASSET = 0
APP = 1
BOX_PREFIX = b"bx:"


def write_last_block(path: Path, last_round: int, timestamp: int, counter: int) -> None:
    """Makes the fresh ledger's one block the latest of a longer chain."""
    with _open(path) as db:
        (encoded,) = db.execute("SELECT hdrdata FROM blocks WHERE rnd = 1").fetchone()
        header = msgpack.unpackb(encoded, strict_map_key=False)
        encoded = msgpack.packb({**header, "rnd": last_round, "ts": timestamp, "tc": counter})
        update = "UPDATE blocks SET rnd = ?, hdrdata = ?, blkdata = ? WHERE rnd = 1"
        db.execute(update, (last_round, encoded, encoded))


def write_state(path: Path, state: State, last_round: int, genesis_hash: bytes) -> None:
    """Fills the fresh ledger's tracker, as of `last_round`."""
    with _open(path) as db:
        db.execute("UPDATE acctrounds SET rnd = ?", (last_round,))
        db.execute("UPDATE onlineroundparamstail SET rnd = ?", (last_round,))
        supply = state.supply(0)
        totals = "offline = offline + ?, offlinerewardunits = offlinerewardunits + ?"
        db.execute(f"UPDATE accounttotals SET {totals}", (supply, supply // 1_000_000))
        for key in state.accounts:
            values = (key, _pack(_account(state, key)))
            row = db.execute("INSERT INTO accountbase (address, data) VALUES (?, ?)", values)
            resources = [*_holdings(state, key), *_apps(state, key, genesis_hash)]
            rows = [(row.lastrowid, index, _pack(record)) for index, record in resources]
            db.executemany("INSERT INTO resources VALUES (?, ?, ?)", rows)
        creators = [(index, asset.creator, ASSET) for index, asset in state.assets.items()]
        creators += [(index, app.creator, APP) for index, app in state.apps.items()]
        db.executemany("INSERT INTO assetcreators VALUES (?, ?, ?)", creators)
        for app_id, app in state.apps.items():
            prefix = BOX_PREFIX + app_id.to_bytes(8)
            boxes = [(prefix + name, value) for name, value in app.boxes.items()]
            db.executemany("INSERT INTO kvstore VALUES (?, ?)", boxes)


@contextmanager
def _open(path: Path) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("PRAGMA synchronous = OFF")
        yield db


def _pack(record: dict[str, Any]) -> bytes:
    return msgpack.packb({name: value for name, value in record.items() if value})


def _account(state: State, key: bytes) -> dict[str, Any]:
    account, apps, box_sizes = state.accounts[key], state.apps_of(key), state.box_sizes(key)
    return {
        "b": account.algos,
        "e": account.authorizer,
        "h": sum(app.extra_pages for app in apps),
        "i": sum(asset.creator == key for asset in state.assets.values()),
        "j": len(account.holdings),
        "k": len(apps),
        "m": len(box_sizes),
        "n": sum(box_sizes),
    }


def _holdings(state: State, key: bytes) -> Iterator[tuple[int, dict[str, Any]]]:
    for asset_id, holding in state.accounts[key].holdings.items():
        record: dict[str, Any] = {"l": holding.amount, "m": holding.is_frozen}
        asset = state.assets[asset_id]
        if asset.creator == key:
            record |= {"a": asset.total, "b": asset.decimals, "d": asset.unit_name}
            record |= {"h": key, "j": key, "k": key, "y": OWNERSHIP}
        elif not holding.amount and not holding.is_frozen:
            record["y"] = EMPTY_ASSET
        yield asset_id, record


def _apps(state: State, key: bytes, genesis_hash: bytes) -> Iterator[tuple[int, dict[str, Any]]]:
    for app_id, app in state.apps.items():
        if app.creator == key:
            programs = {"q": with_genesis_hash(app.approval, genesis_hash), "r": app.clear}
            yield app_id, {**programs, "x": app.extra_pages, "y": OWNERSHIP | NOT_HOLDING}
