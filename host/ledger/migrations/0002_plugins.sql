-- The payer's side: each payment that a plugin or `farthing fetch` was about to sign.
-- `cost` is the amount in 36 decimals, in which one budget covers several networks.
CREATE TABLE purchases (
    id TEXT PRIMARY KEY,
    spender TEXT NOT NULL,
    symbol TEXT NOT NULL,
    cost TEXT NOT NULL,
    chain_id BIGINT NOT NULL,
    token TEXT NOT NULL,
    payer TEXT NOT NULL,
    payee TEXT NOT NULL,
    amount TEXT NOT NULL,
    nonce TEXT NOT NULL,
    resource TEXT NOT NULL,
    expires_at_secs BIGINT NOT NULL,
    created_at_ms BIGINT NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('reserved', 'spent', 'released')),
    money_moved TEXT NOT NULL,
    tx_hash TEXT
);
CREATE INDEX purchases_by_age ON purchases (spender, created_at_ms);
CREATE INDEX purchases_unresolved ON purchases (spender, expires_at_secs) WHERE state = 'reserved';

-- Running totals of one spender in one token. `day` sums what was created after `day_start_ms`.
CREATE TABLE budgets (
    id TEXT PRIMARY KEY,
    total TEXT NOT NULL DEFAULT '0',
    day_total TEXT NOT NULL DEFAULT '0',
    day_start_ms BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE plugin_values (
    owner TEXT NOT NULL,
    name BLOB NOT NULL,
    content BLOB NOT NULL,
    PRIMARY KEY (owner, name)
);

CREATE TABLE plugin_stores (
    owner TEXT PRIMARY KEY,
    used_bytes BIGINT NOT NULL DEFAULT 0
);
