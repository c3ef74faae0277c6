-- A channel's hash locks, as JSON.
ALTER TABLE channels ADD COLUMN stakes TEXT;

-- What each peer has done for us, as JSON.
CREATE TABLE peer_histories (
    peer TEXT PRIMARY KEY,
    history TEXT
);

-- The same for the wallets that buy at a dynamic price.
CREATE TABLE buyer_histories (
    wallet TEXT PRIMARY KEY,
    history TEXT
);

-- `terms` and `record` are JSON. One that we sell under has no peer, and begins with its first call.
CREATE TABLE agreements (
    id TEXT NOT NULL,
    peer TEXT NOT NULL,
    route TEXT NOT NULL,
    terms TEXT NOT NULL,
    record TEXT NOT NULL,
    created_at_ms BIGINT NOT NULL,
    ends_at_secs BIGINT NOT NULL,
    PRIMARY KEY (id, peer)
);
CREATE INDEX agreements_by_route ON agreements (peer, route, ends_at_secs);
CREATE INDEX agreements_by_end ON agreements (ends_at_secs);

-- `dispute` is JSON.
CREATE TABLE disputes (
    channel TEXT NOT NULL,
    grievance TEXT NOT NULL,
    dispute TEXT NOT NULL,
    created_at_ms BIGINT NOT NULL,
    PRIMARY KEY (channel, grievance)
);
