-- For `batch-settlement` channels: the refund that was agreed to, as JSON, and the newest block seen.
ALTER TABLE channels ADD COLUMN refund TEXT;
ALTER TABLE channels ADD COLUMN seen_block BIGINT NOT NULL DEFAULT 0;

-- `lookup` is the call, as JSON, that says whether the chain has used a purchase.
ALTER TABLE purchases ADD COLUMN rail TEXT;
ALTER TABLE purchases ADD COLUMN lookup TEXT;

CREATE INDEX invoices_errands ON invoices (updated_at_ms) WHERE provider = '(errand)';

-- The gateways' seal, each chain's facilitator, and each paying wallet's books.
CREATE TABLE records (
    name TEXT PRIMARY KEY,
    content TEXT NOT NULL
);
