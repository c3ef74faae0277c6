-- Replaces `invoices` with narrow rows that refer to what they share. `upgrade.rs` moves the old
-- rows over, and then drops the tables that are renamed here. States are the numbers of
-- `payment/codes.rs`. An amount in a BLOB is big-endian, with no leading zeros. A chain, an address or
-- a transaction is indexed by its key. Where its id is more than that, a `_name` column has the id.
ALTER TABLE invoices RENAME TO old_invoices;
ALTER TABLE audit RENAME TO old_audit;
ALTER TABLE accounts RENAME TO old_accounts;
ALTER TABLE attesters RENAME TO old_attesters;
ALTER TABLE answers RENAME TO old_answers;
DROP INDEX answers_by_expiry;

-- The funds behind payments, with running totals so that a reservation sums nothing. A channel has
-- a row here too, for its payments to refer to. `payer` is set with the first payment.
CREATE TABLE accounts (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    payer BLOB,
    payer_name TEXT,
    balance TEXT NOT NULL DEFAULT '0',
    balance_block BIGINT NOT NULL DEFAULT 0,
    observed_at_ms BIGINT NOT NULL DEFAULT 0,
    held TEXT NOT NULL DEFAULT '0',
    exposure TEXT NOT NULL DEFAULT '0',
    settled BIGINT NOT NULL DEFAULT 0,
    failures BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX accounts_by_payer ON accounts (payer);
INSERT INTO accounts (id, balance, balance_block, observed_at_ms, held, exposure, settled, failures)
    SELECT id, balance, balance_block, observed_at_ms, held, exposure, settled, failures FROM old_accounts;

CREATE TABLE providers (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    chain_id BIGINT NOT NULL,
    chain_name TEXT,
    UNIQUE (name, chain_id)
);

-- What was sold, on which rail and for whom. `digest` is a hash of all that.
CREATE TABLE routes (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    digest BLOB NOT NULL UNIQUE,
    provider BIGINT NOT NULL,
    operation TEXT NOT NULL,
    rail TEXT NOT NULL,
    token BLOB NOT NULL,
    token_name TEXT,
    payee BLOB NOT NULL,
    payee_name TEXT
);

-- A transaction in a block. With an `amount`, it settled a run of a channel's payments at once:
-- they take their time, their share of gas and their last audit entries from here.
CREATE TABLE settlements (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    tx_hash BLOB NOT NULL,
    tx_name TEXT,
    block BIGINT NOT NULL,
    at_ms BIGINT NOT NULL,
    amount TEXT,
    gas_wei TEXT,
    gas_cost TEXT,
    audit_seq BIGINT
);

CREATE TABLE attesters (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    address TEXT NOT NULL UNIQUE,
    since_ms BIGINT NOT NULL
);
INSERT INTO attesters (address, since_ms) SELECT address, since_ms FROM old_attesters ORDER BY since_ms;

-- `number` is the place of the payment's first entry in the audit log, and `history` says where the
-- others are. `authorized` is set where `amount`, the charge, is less. `attester` is 0 while a
-- receipt is due.
CREATE TABLE payments (
    number INTEGER PRIMARY KEY,
    id BLOB NOT NULL UNIQUE,
    account BIGINT NOT NULL,
    route BIGINT NOT NULL,
    provider BIGINT NOT NULL,
    created_at_ms BIGINT NOT NULL,
    effort_ms BIGINT NOT NULL,
    amount BLOB NOT NULL,
    authorized BLOB,
    updated_after_ms BIGINT NOT NULL,
    expires_at_secs BIGINT NOT NULL,
    state BIGINT NOT NULL,
    job BIGINT,
    delivery BIGINT,
    identifier BLOB,
    place BIGINT,
    settlement BIGINT,
    wallet_block BIGINT,
    history BLOB,
    proof BLOB,
    notes BLOB,
    attester BIGINT,
    receipt BLOB,
    -- Pending or released with no job; released and cancelled; validated and queued; settling and
    -- queued, submitted or included; settled and confirmed; failed and failed.
    CONSTRAINT state_matches_job CHECK (
        CASE state WHEN 2 THEN job IS NULL WHEN 4 THEN COALESCE(job, 5) = 5
            WHEN 1 THEN COALESCE(job, 0) = 1 WHEN 3 THEN COALESCE(job, 0) BETWEEN 1 AND 3
            WHEN 0 THEN COALESCE(job, 1) = 0 WHEN 5 THEN COALESCE(job, 0) = 4 ELSE FALSE END
    ),
    CONSTRAINT paid_has_settlement CHECK (
        (COALESCE(job, 1) = 0 OR COALESCE(job, 1) = 3) = (settlement IS NOT NULL)
    )
);
CREATE INDEX payments_by_state ON payments (state, provider, created_at_ms);
CREATE INDEX payments_by_account ON payments (account, created_at_ms);
CREATE UNIQUE INDEX payments_by_identifier ON payments (identifier) WHERE identifier IS NOT NULL;
CREATE INDEX payments_by_block ON payments (account, wallet_block) WHERE wallet_block IS NOT NULL;
CREATE INDEX payments_secured ON payments (account, place) WHERE job = 1 AND place IS NOT NULL;
CREATE INDEX payments_unattested ON payments (provider) WHERE attester = 0;

-- A payment has a row here only while a gateway or the relayer has work to do on it. The first
-- columns repeat the payment's, for the indexes.
CREATE TABLE jobs (
    payment INTEGER PRIMARY KEY,
    chain_id BIGINT NOT NULL,
    account BIGINT NOT NULL,
    state BIGINT NOT NULL,
    job BIGINT,
    expires_at_secs BIGINT NOT NULL,
    lease_until_ms BIGINT,
    queued_at_ms BIGINT,
    next_try_ms BIGINT NOT NULL,
    batch TEXT,
    stream_until_ms BIGINT,
    unknown_since_ms BIGINT,
    voucher TEXT
);
CREATE INDEX jobs_leased ON jobs (lease_until_ms) WHERE lease_until_ms IS NOT NULL;
CREATE INDEX jobs_queued ON jobs (chain_id, (lease_until_ms IS NOT NULL), expires_at_secs) WHERE job = 1 AND queued_at_ms IS NOT NULL;
CREATE INDEX jobs_waiting ON jobs (chain_id, queued_at_ms) WHERE queued_at_ms IS NOT NULL;
CREATE INDEX jobs_by_batch ON jobs (batch) WHERE batch IS NOT NULL;
CREATE INDEX jobs_foreign ON jobs (chain_id) WHERE job = 3 AND batch IS NULL;
CREATE INDEX jobs_streaming ON jobs (stream_until_ms) WHERE stream_until_ms IS NOT NULL;
CREATE INDEX jobs_unknown ON jobs (unknown_since_ms) WHERE unknown_since_ms IS NOT NULL;

-- What the operator owes or has owed for a payment.
CREATE TABLE debts (
    payment INTEGER PRIMARY KEY,
    chain_id BIGINT NOT NULL,
    payer BLOB NOT NULL,
    created_at_ms BIGINT NOT NULL,
    state BIGINT,
    due_ms BIGINT NOT NULL,
    credit_used TEXT NOT NULL,
    payout TEXT
);
CREATE INDEX debts_by_state ON debts (state, created_at_ms);
CREATE INDEX debts_open ON debts (state, payer) WHERE state = 0;

-- A row is one entry, or else `transitions` packs the changes of state that end at its `seq`.
CREATE TABLE audit (
    seq INTEGER PRIMARY KEY,
    at_ms BIGINT NOT NULL,
    subject TEXT,
    event TEXT,
    detail TEXT,
    transitions BLOB
);
CREATE INDEX audit_about ON audit (subject, seq) WHERE subject IS NOT NULL;

CREATE TABLE answers (
    payment TEXT PRIMARY KEY,
    request_head TEXT NOT NULL,
    request_body TEXT,
    head TEXT NOT NULL,
    body BLOB NOT NULL,
    expires_at_ms BIGINT NOT NULL
);
CREATE INDEX answers_by_expiry ON answers (expires_at_ms);
INSERT INTO answers SELECT invoice, request_head, request_body, head, body, expires_at_ms FROM old_answers;

-- The part of a row of `exposures` that one writer has set aside, and not used yet.
CREATE TABLE exposure_leases (
    id TEXT NOT NULL,
    holder BIGINT NOT NULL,
    amount TEXT NOT NULL,
    backlog_ms BIGINT NOT NULL,
    PRIMARY KEY (id, holder)
);

-- A route's revenue in a second, a minute or an hour. Writers only append to `revenue_changes`,
-- which a worker adds in. A sum that is taken away wraps around 2^256.
CREATE TABLE revenue (
    width_secs BIGINT NOT NULL,
    start_secs BIGINT NOT NULL,
    route BIGINT NOT NULL,
    payments BIGINT NOT NULL,
    amount BLOB NOT NULL,
    PRIMARY KEY (width_secs, start_secs, route)
) WITHOUT ROWID;

CREATE TABLE revenue_changes (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    start_secs BIGINT NOT NULL,
    route BIGINT NOT NULL,
    payments BIGINT NOT NULL,
    amount BLOB NOT NULL
);

-- A payment from before this time may have left the ledger. It has one row.
CREATE TABLE horizon (at_ms BIGINT NOT NULL);
INSERT INTO horizon (at_ms) VALUES (0);

-- What has left, by the hour of its creation.
CREATE TABLE archived (
    start_secs BIGINT NOT NULL,
    route BIGINT NOT NULL,
    state BIGINT NOT NULL,
    payments BIGINT NOT NULL,
    amount TEXT NOT NULL,
    sales BIGINT NOT NULL,
    revenue TEXT NOT NULL,
    refunds TEXT NOT NULL,
    lost TEXT NOT NULL,
    gas_wei TEXT NOT NULL,
    gas_cost TEXT,
    unpriced_wei TEXT NOT NULL,
    PRIMARY KEY (start_secs, route, state)
) WITHOUT ROWID;

-- The calls of a UTC day that paid nothing. An empty `key_name` is the free quota.
CREATE TABLE waived_calls (
    day BIGINT NOT NULL,
    provider TEXT NOT NULL,
    key_name TEXT NOT NULL,
    calls BIGINT NOT NULL,
    PRIMARY KEY (day, provider, key_name)
) WITHOUT ROWID;

-- The highest voucher that an archived payment came with.
ALTER TABLE channels ADD COLUMN archived_ceiling TEXT NOT NULL DEFAULT '0';

-- What a metered purchase came to, by its seller's word until the chain has spoken.
ALTER TABLE purchases ADD COLUMN charged TEXT;
