//! Brings a database's format up to date, in one transaction.

use super::{Access, Connection, Dialect};
use crate::{Error, Result};

/// One step of the format. A released step is never edited.
struct Migration {
    shared: &'static str,
    sqlite: &'static str,
    postgres: &'static str,
}

const MIGRATIONS: [Migration; 8] = [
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
];

pub fn run(db: &mut dyn Connection) -> Result<()> {
    db.begin(Access::Write)?;
    apply(db).and_then(|()| db.commit()).inspect_err(|_| db.rollback())
}

fn apply(db: &mut dyn Connection) -> Result<()> {
    if db.dialect() == Dialect::Postgres {
        // Replicas that start together take turns. The number is "farthing" in ASCII.
        db.script("SELECT pg_advisory_xact_lock(7377303508903095911)")?;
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
        db.execute("INSERT INTO migrations (version) VALUES (?1)", params![version])?;
    }
    Ok(())
}
