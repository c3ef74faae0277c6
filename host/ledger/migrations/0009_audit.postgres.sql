CREATE TRIGGER audit_keeps_its_values BEFORE UPDATE OR TRUNCATE ON audit
FOR EACH STATEMENT EXECUTE FUNCTION refuse_audit_change();

CREATE FUNCTION refuse_recent_deletion() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF OLD.at_ms >= (SELECT at_ms FROM horizon) THEN
        RAISE EXCEPTION 'the audit log is append-only';
    END IF;
    RETURN OLD;
END $$;

CREATE TRIGGER audit_keeps_recent_rows BEFORE DELETE ON audit
FOR EACH ROW EXECUTE FUNCTION refuse_recent_deletion();

CREATE SEQUENCE audit_places OWNED BY audit.seq;

-- Takes places in a row, and returns the last. Undoing the block frees its lock at once, and does
-- not undo a sequence. The lock is "auditlog" in ASCII.
CREATE FUNCTION take_audit_places(wanted BIGINT) RETURNS BIGINT LANGUAGE plpgsql AS $$
DECLARE
    last_place BIGINT;
BEGIN
    BEGIN
        PERFORM pg_advisory_xact_lock(7022629598041763687);
        last_place := setval('audit_places', nextval('audit_places') + wanted - 1);
        RAISE EXCEPTION 'taken';
    EXCEPTION WHEN raise_exception THEN
        NULL;
    END;
    RETURN last_place;
END $$;

ALTER TABLE audit ALTER COLUMN seq SET DEFAULT take_audit_places(1);
