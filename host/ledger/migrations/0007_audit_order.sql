-- Ids are random, so an index on them alone dirties a page for each entry. A call's entries are
-- filed under the time of its payment instead, and so at the index's end. All others are under 0.
ALTER TABLE audit ADD COLUMN filed_at_ms BIGINT NOT NULL DEFAULT 0;
DROP INDEX audit_by_subject;
CREATE INDEX audit_by_subject ON audit (filed_at_ms, subject);
