-- A payment's share of gas, in wei and in its token's units.
ALTER TABLE invoices ADD COLUMN gas_wei TEXT;
ALTER TABLE invoices ADD COLUMN gas_cost TEXT;

-- Until when its gateway is taken to be streaming its answer, and who cut that short.
ALTER TABLE invoices ADD COLUMN stream_until_ms BIGINT;
ALTER TABLE invoices ADD COLUMN cut TEXT;
CREATE INDEX invoices_streaming ON invoices (stream_until_ms) WHERE stream_until_ms IS NOT NULL;

-- How much of a debt to its buyer has paid for other calls, and the reserve wallet's payment.
ALTER TABLE invoices ADD COLUMN credit_used TEXT;
ALTER TABLE invoices ADD COLUMN payout TEXT;
UPDATE invoices SET payout = paying.id FROM invoices AS paying
    WHERE paying.provider = '(reserve)' AND paying.operation = invoices.id;
CREATE INDEX invoices_owed ON invoices (payer) WHERE debt = 'open';

-- Since when the chain shows it as used, while no node can say whom it paid.
ALTER TABLE invoices ADD COLUMN unknown_since_ms BIGINT;

-- What its payer had authorized, where `amount` is less than that.
ALTER TABLE invoices ADD COLUMN authorized TEXT;

-- The gas of collections that its payments have not been given their shares of yet.
ALTER TABLE channels ADD COLUMN gas_wei TEXT;
ALTER TABLE channels ADD COLUMN gas_cost TEXT;

ALTER TABLE batches ADD COLUMN is_costed BIGINT NOT NULL DEFAULT 0;

-- `quote` and `collect_at` are JSON.
ALTER TABLE relayers ADD COLUMN seen_at_ms BIGINT NOT NULL DEFAULT 0;
ALTER TABLE relayers ADD COLUMN quote TEXT;
ALTER TABLE watchtowers ADD COLUMN collect_at TEXT;

ALTER TABLE alerts ADD COLUMN count BIGINT NOT NULL DEFAULT 1;

-- What one chain's gas and automatic refunds came to in one UTC day.
CREATE TABLE spending (
    id TEXT PRIMARY KEY,
    gas_wei TEXT NOT NULL DEFAULT '0',
    gas_cost TEXT,
    refunded TEXT NOT NULL DEFAULT '0'
);

-- What is wrong now, so that its start and its end are one alert each however many replicas see it.
CREATE TABLE problems (
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    message TEXT NOT NULL,
    since_ms BIGINT NOT NULL,
    PRIMARY KEY (kind, subject)
);
