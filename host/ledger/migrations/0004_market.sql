-- What is known of each marketplace. `market` is a hash of its chain and contracts, and `progress`
-- is JSON. Every other row of the index says in which block it was read, so that a reorganisation
-- can mark it stale.
CREATE TABLE market_indexes (
    market BIGINT PRIMARY KEY,
    revision BIGINT NOT NULL DEFAULT 0,
    progress TEXT,
    -- It counts the writes that change listings.
    stamp BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE market_agents (
    market BIGINT NOT NULL,
    id BIGINT NOT NULL,
    owner TEXT,
    uri TEXT NOT NULL DEFAULT '',
    ratings BIGINT NOT NULL DEFAULT 0,
    rating BIGINT NOT NULL DEFAULT 0,
    -- What was read at `uri`, as JSON.
    profile TEXT,
    fetch_at_ms BIGINT,
    read_block BIGINT NOT NULL DEFAULT 0,
    is_stale BIGINT NOT NULL DEFAULT 1,
    PRIMARY KEY (market, id)
);
CREATE INDEX market_agents_stale ON market_agents (market, id) WHERE is_stale = 1;
CREATE INDEX market_agents_due ON market_agents (market, fetch_at_ms) WHERE fetch_at_ms IS NOT NULL;

-- The columns from `words` on are derived.
CREATE TABLE market_listings (
    market BIGINT NOT NULL,
    id BIGINT NOT NULL,
    agent BIGINT NOT NULL,
    is_active BIGINT NOT NULL,
    category TEXT NOT NULL,
    name TEXT NOT NULL,
    metadata_uri TEXT NOT NULL,
    endpoint TEXT NOT NULL,
    token TEXT NOT NULL,
    price TEXT NOT NULL,
    created_at_secs BIGINT NOT NULL,
    read_block BIGINT NOT NULL,
    is_stale BIGINT NOT NULL,
    words TEXT NOT NULL DEFAULT '',
    purchases BIGINT NOT NULL DEFAULT 0,
    buyers BIGINT NOT NULL DEFAULT 0,
    reputation BIGINT NOT NULL DEFAULT 0,
    score BIGINT NOT NULL DEFAULT 0,
    stamp BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (market, id)
);
CREATE INDEX market_listings_stale ON market_listings (market, id) WHERE is_stale = 1;
CREATE INDEX market_listings_agent ON market_listings (market, agent, is_active);
CREATE INDEX market_listings_changed ON market_listings (market, stamp, id);

CREATE TABLE market_purchases (
    market BIGINT NOT NULL,
    id BIGINT NOT NULL,
    listing BIGINT NOT NULL,
    buyer BIGINT NOT NULL,
    read_block BIGINT NOT NULL,
    PRIMARY KEY (market, id)
);
CREATE INDEX market_purchases_listing ON market_purchases (market, listing, buyer);

-- What we sign for each payment that we were paid, so that a resend gets the same.
CREATE TABLE market_grants (
    payment TEXT PRIMARY KEY,
    listing BIGINT NOT NULL,
    buyer BIGINT NOT NULL,
    payment_hash TEXT NOT NULL,
    index_limit BIGINT NOT NULL,
    expires_at_secs BIGINT NOT NULL,
    keep_until_ms BIGINT NOT NULL
);
CREATE INDEX market_grants_expiry ON market_grants (keep_until_ms);

-- How much feedback each client of each of our agents may give in all.
CREATE TABLE market_credits (
    id TEXT PRIMARY KEY,
    index_limit BIGINT NOT NULL DEFAULT 0
);

-- What sellers signed for our own payments. `sale` is JSON.
CREATE TABLE market_sales (
    payment TEXT PRIMARY KEY,
    spender TEXT NOT NULL,
    market BIGINT NOT NULL,
    created_at_ms BIGINT NOT NULL,
    sale TEXT NOT NULL,
    -- The transactions that were signed for each, as JSON.
    logging TEXT NOT NULL DEFAULT '{}',
    rating TEXT NOT NULL DEFAULT '{}'
);
CREATE INDEX market_sales_rated ON market_sales (market, created_at_ms) WHERE rating <> '{}';
CREATE INDEX market_sales_spender ON market_sales (spender, market, created_at_ms);
