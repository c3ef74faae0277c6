//! Brings a database's format up to date, in one transaction.

use super::{Access, Connection, Dialect};
use crate::{Error, Result};

/// One step of the format. A released step is never edited.
struct Migration {
    shared: &'static str,
    sqlite: &'static str,
    postgres: &'static str,
}

const MIGRATIONS: [Migration; 10] = [
    Migration {
        shared: include_str!("../../migrations/0001_ledger.sql"),
        sqlite: include_str!("../../migrations/0001_audit.sqlite.sql"),
        postgres: include_str!("../../migrations/0001_audit.postgres.sql"),
    },
    Migration {
        shared: include_str!("../../migrations/0002_plugins.sql"),
        sqlite: "",
        postgres: "",
    },
    Migration {
        shared: include_str!("../../migrations/0003_channels.sql"),
        sqlite: "",
        postgres: "",
    },
    Migration {
        shared: include_str!("../../migrations/0004_market.sql"),
        sqlite: "",
        postgres: "",
    },
    Migration { shared: include_str!("../../migrations/0005_rails.sql"), sqlite: "", postgres: "" },
    Migration {
        shared: include_str!("../../migrations/0006_routing.sql"),
        sqlite: "",
        postgres: "",
    },
    Migration {
        shared: include_str!("../../migrations/0007_audit_order.sql"),
        sqlite: "",
        postgres: "",
    },
    Migration {
        shared: include_str!("../../migrations/0008_remedies.sql"),
        sqlite: "",
        postgres: "",
    },
    Migration {
        shared: include_str!("../../migrations/0009_payments.sql"),
        sqlite: include_str!("../../migrations/0009_audit.sqlite.sql"),
        postgres: include_str!("../../migrations/0009_audit.postgres.sql"),
    },
    Migration {
        shared: include_str!("../../migrations/0010_repayments.sql"),
        sqlite: "",
        postgres: "",
    },
];

/// What follows the SQL of a step, given the step's version.
pub type Rewrite = fn(&mut dyn Connection, u64) -> Result<()>;

/// Returns the version that the database had, which is 0 for a new one.
pub fn run(db: &mut dyn Connection, rewrite: Rewrite) -> Result<u64> {
    db.begin(Access::Write)?;
    let applied = apply(db, rewrite).and_then(|found| db.commit().map(|()| found));
    applied.inspect_err(|_| db.rollback())
}

fn apply(db: &mut dyn Connection, rewrite: Rewrite) -> Result<u64> {
    if db.dialect() == Dialect::Postgres {
        // Replicas that start together take turns. The number is "farthing" in ASCII.
        db.script("SET LOCAL lock_timeout = 0; SELECT pg_advisory_xact_lock(7377303508903095911)")?;
    }
    db.script("CREATE TABLE IF NOT EXISTS migrations (version BIGINT PRIMARY KEY)")?;
    let found = db.first("SELECT MAX(version) FROM migrations", &[])?.flatten().unwrap_or(0u64);
    let known = MIGRATIONS.len() as u64;
    if found > known {
        return Err(Error::TooNew { found, known });
    }
    for (version, migration) in (1u64..).zip(&MIGRATIONS).skip(found as usize) {
        db.script(migration.shared)?;
        db.script(match db.dialect() {
            Dialect::Sqlite => migration.sqlite,
            Dialect::Postgres => migration.postgres,
        })?;
        rewrite(db, version)?;
        db.execute("INSERT INTO migrations (version) VALUES (?1)", params![version])?;
    }
    Ok(found)
}
