-- A channel's hash locks, as JSON.
ALTER TABLE channels ADD COLUMN stakes TEXT;

-- What each peer has done for us, as JSON.
CREATE TABLE peer_histories (
    peer TEXT PRIMARY KEY,
    history TEXT
);
