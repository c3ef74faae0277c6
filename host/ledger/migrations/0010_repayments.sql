-- The part of `lost` that the reserve wallet has made good to the seller.
ALTER TABLE archived ADD COLUMN repaid TEXT NOT NULL DEFAULT '0';

CREATE INDEX market_agents_by_owner ON market_agents (market, owner, id);
