CREATE TRIGGER audit_keeps_recent_rows BEFORE DELETE ON audit
WHEN OLD.at_ms >= (SELECT at_ms FROM horizon)
BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;

CREATE TRIGGER audit_keeps_its_values BEFORE UPDATE ON audit
BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
