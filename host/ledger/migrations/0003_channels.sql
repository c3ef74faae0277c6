-- A charged payment on a channel has a place in that channel's order. It is collected with the
-- others before it, so the relayer's queue leaves it out.
ALTER TABLE invoices ADD COLUMN place BIGINT;
DROP INDEX invoices_queued;
CREATE INDEX invoices_queued ON invoices (chain_id, (lease_until_ms IS NOT NULL), expires_at_secs) WHERE job = 'queued' AND place IS NULL;
CREATE INDEX invoices_secured ON invoices (account, place) WHERE job = 'queued' AND place IS NOT NULL;

-- The channels that pay us. `config` and `voucher` are JSON.
CREATE TABLE channels (
    id TEXT PRIMARY KEY,
    chain_id BIGINT NOT NULL,
    operator TEXT NOT NULL,
    config TEXT NOT NULL,
    created_at_ms BIGINT NOT NULL,
    state TEXT NOT NULL,
    peer TEXT,
    min_deposit TEXT NOT NULL,
    deposit TEXT NOT NULL DEFAULT '0',
    voucher TEXT,
    charged TEXT NOT NULL DEFAULT '0',
    held TEXT NOT NULL DEFAULT '0',
    payments BIGINT NOT NULL DEFAULT 0,
    owed_since_ms BIGINT,
    collected TEXT NOT NULL DEFAULT '0',
    tx_hash TEXT,
    block BIGINT,
    settled TEXT NOT NULL DEFAULT '0',
    collection TEXT,
    collection_amount TEXT NOT NULL DEFAULT '0',
    collections BIGINT NOT NULL DEFAULT 0,
    next_try_ms BIGINT NOT NULL DEFAULT 0,
    deadline_secs BIGINT
);
CREATE INDEX channels_watched ON channels (chain_id, operator, id) WHERE state <> 'settled';

CREATE TABLE channel_receipts (
    channel TEXT NOT NULL,
    nonce BIGINT NOT NULL,
    receipt TEXT NOT NULL,
    PRIMARY KEY (channel, nonce)
);

CREATE TABLE watchtowers (
    chain_id BIGINT NOT NULL,
    operator TEXT NOT NULL,
    watched_at_ms BIGINT NOT NULL,
    PRIMARY KEY (chain_id, operator)
);

-- The channels that we pay over. `content` is JSON, and holds the session key.
CREATE TABLE tabs (
    id TEXT PRIMARY KEY,
    created_at_ms BIGINT NOT NULL,
    revision BIGINT NOT NULL,
    content TEXT NOT NULL
);

-- Each running node's view. The peers that the operator added have the empty node, and no expiry.
CREATE TABLE peers (
    node TEXT NOT NULL,
    id TEXT NOT NULL,
    address TEXT NOT NULL,
    source TEXT NOT NULL,
    is_connected BIGINT NOT NULL,
    until_ms BIGINT NOT NULL,
    PRIMARY KEY (node, id)
);
