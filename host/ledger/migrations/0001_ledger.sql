-- Written once for both databases: store/postgres.rs replaces the two types that differ.
-- Amounts are decimal text, since they can pass 2^63. Addresses and hashes are lower-case hex.

-- A payment and its settlement job share a row, so neither can be stored without the other.
CREATE TABLE invoices (
    id TEXT PRIMARY KEY,
    rail TEXT NOT NULL,
    chain_id BIGINT NOT NULL,
    token TEXT NOT NULL,
    account TEXT NOT NULL,
    payer TEXT NOT NULL,
    payee TEXT NOT NULL,
    amount TEXT NOT NULL,
    provider TEXT NOT NULL,
    operation TEXT NOT NULL,
    proof TEXT NOT NULL,
    expires_at_secs BIGINT NOT NULL,
    seen_block BIGINT NOT NULL,
    effort_ms BIGINT NOT NULL,
    created_at_ms BIGINT NOT NULL,
    state TEXT NOT NULL,
    delivery TEXT,
    job TEXT,
    debt TEXT,
    identifier TEXT,
    lease_until_ms BIGINT,
    queued_at_ms BIGINT,
    next_try_ms BIGINT NOT NULL,
    attempts BIGINT NOT NULL,
    misses BIGINT NOT NULL,
    batch TEXT,
    tx_hash TEXT,
    block BIGINT,
    reason TEXT,
    attestation TEXT,
    updated_at_ms BIGINT NOT NULL,
    CONSTRAINT state_matches_job CHECK (
        state || '/' || COALESCE(job, '') IN (
            'pending/', 'released/', 'released/cancelled', 'validated/queued', 'settling/queued',
            'settling/submitted', 'settling/included', 'settled/confirmed', 'failed/failed'
        )
    ),
    CONSTRAINT paid_has_block CHECK (
        (COALESCE(job, '') IN ('included', 'confirmed')) = (block IS NOT NULL)
    )
);
CREATE INDEX invoices_by_age ON invoices (created_at_ms, id);
CREATE UNIQUE INDEX invoices_by_identifier ON invoices (identifier) WHERE identifier IS NOT NULL;
CREATE INDEX invoices_leased ON invoices (lease_until_ms) WHERE lease_until_ms IS NOT NULL;
CREATE INDEX invoices_queued ON invoices (chain_id, (lease_until_ms IS NOT NULL), expires_at_secs) WHERE job = 'queued';
CREATE INDEX invoices_waiting ON invoices (chain_id, queued_at_ms) WHERE queued_at_ms IS NOT NULL;
CREATE INDEX invoices_by_batch ON invoices (batch) WHERE batch IS NOT NULL;
CREATE INDEX invoices_foreign ON invoices (chain_id) WHERE job = 'included' AND batch IS NULL;
CREATE INDEX invoices_by_block ON invoices (account, block) WHERE block IS NOT NULL;
CREATE INDEX invoices_unattested ON invoices (chain_id) WHERE state = 'settled' AND attestation IS NULL;
CREATE INDEX invoices_in_debt ON invoices (debt) WHERE debt IS NOT NULL;

-- Running totals of the funds that back payments, so that a reservation sums nothing.
CREATE TABLE accounts (
    id TEXT PRIMARY KEY,
    balance TEXT NOT NULL DEFAULT '0',
    balance_block BIGINT NOT NULL DEFAULT 0,
    observed_at_ms BIGINT NOT NULL DEFAULT 0,
    held TEXT NOT NULL DEFAULT '0',
    exposure TEXT NOT NULL DEFAULT '0',
    settled BIGINT NOT NULL DEFAULT 0,
    failures BIGINT NOT NULL DEFAULT 0
);

-- The same for all payers in one token.
CREATE TABLE exposures (
    id TEXT PRIMARY KEY,
    amount TEXT NOT NULL DEFAULT '0',
    backlog_ms BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE rate_windows (
    id TEXT PRIMARY KEY,
    start_ms BIGINT NOT NULL DEFAULT 0,
    current_count BIGINT NOT NULL DEFAULT 0,
    previous_count BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE answers (
    invoice TEXT PRIMARY KEY REFERENCES invoices (id),
    request_head TEXT NOT NULL,
    request_body TEXT,
    head TEXT NOT NULL,
    body BLOB NOT NULL,
    expires_at_ms BIGINT NOT NULL
);
CREATE INDEX answers_by_expiry ON answers (expires_at_ms);

CREATE TABLE relayers (
    chain_id BIGINT PRIMARY KEY,
    leader TEXT,
    lease_until_ms BIGINT NOT NULL DEFAULT 0,
    checked_block BIGINT NOT NULL DEFAULT 0,
    problem TEXT,
    address TEXT,
    reconciled_at_ms BIGINT NOT NULL DEFAULT 0,
    reconciled_until_ms BIGINT NOT NULL DEFAULT 0,
    report TEXT
);

-- One nonce of a relayer, until what became of it is final.
CREATE TABLE batches (
    id TEXT PRIMARY KEY,
    chain_id BIGINT NOT NULL,
    relayer TEXT NOT NULL,
    nonce BIGINT NOT NULL,
    target TEXT NOT NULL,
    calldata BLOB NOT NULL,
    gas BIGINT NOT NULL,
    block BIGINT,
    UNIQUE (chain_id, relayer, nonce)
);

-- Every transaction signed for a batch: the first and its replacements.
CREATE TABLE transactions (
    hash TEXT PRIMARY KEY,
    batch TEXT NOT NULL REFERENCES batches (id) ON DELETE CASCADE,
    raw BLOB NOT NULL,
    max_fee TEXT NOT NULL,
    priority_fee TEXT NOT NULL,
    signed_at_ms BIGINT NOT NULL
);
CREATE INDEX transactions_by_batch ON transactions (batch);

CREATE TABLE attesters (
    address TEXT PRIMARY KEY,
    since_ms BIGINT NOT NULL
);

CREATE TABLE alerts (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    at_ms BIGINT NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    message TEXT NOT NULL,
    attempts BIGINT NOT NULL DEFAULT 0,
    next_try_ms BIGINT
);
CREATE INDEX alerts_unsent ON alerts (next_try_ms) WHERE next_try_ms IS NOT NULL;

CREATE TABLE audit (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    at_ms BIGINT NOT NULL,
    subject TEXT NOT NULL,
    event TEXT NOT NULL,
    detail TEXT
);
CREATE INDEX audit_by_subject ON audit (subject);
