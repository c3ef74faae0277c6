//! PostgreSQL, on connections that come back by themselves after the server does.

use std::{collections::HashMap, time::Duration};

use bytes::BytesMut;
use postgres::{
    Client, Config, SimpleQueryMessage, Statement,
    config::{SslMode, TargetSessionAttrs},
    error::SqlState,
    types::{FromSql, IsNull, ToSql, Type, to_sql_checked},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{Access, Connection, Dialect, Row, Value};
use crate::{Error, Result};

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// A commit that is not on disk must never be reported, whatever the server's default. A client
/// that vanishes must not keep its row locks. Statements are written to walk indexes, and a plan
/// that was made while a table was small must not go on reading all of it.
const SESSION: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET lock_timeout = '10s';
    SET enable_seqscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off;
    SET enable_bitmapscan = off; SET enable_material = off; SET jit = off;
    SET idle_in_transaction_session_timeout = '15s';";

/// A call's statements find rows by their keys, so one plan serves all of them. Planning a join again
/// for each group would take longer than running it.
const FOR_CALLS: &str = "SET plan_cache_mode = force_generic_plan;";

/// What the migrations write for SQLite, and what PostgreSQL needs in its place.
const SPELLINGS: [(&str, &str); 4] = [
    (" BLOB", " BYTEA"),
    ("INTEGER PRIMARY KEY AUTOINCREMENT", "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY"),
    ("INTEGER PRIMARY KEY", "BIGINT PRIMARY KEY"),
    (" WITHOUT ROWID", ""),
];

/// How to reach a PostgreSQL database.
#[derive(Clone)]
pub struct Postgres {
    config: Config,
    tls: MakeRustlsConnect,
}

/// The parser names the option at fault, which could be a piece of a password that is not escaped.
fn unreadable(url: &str, why: &postgres::Error) -> Error {
    let is_safe = url.matches('@').count() <= 1 && !url.contains("password=");
    let cause = std::error::Error::source(why).filter(|_| is_safe).map_or_else(
        || "check its options, and escape any `@`, `?` or `&` in its password".into(),
        ToString::to_string,
    );
    Error::NotAllowed(format!("the URL cannot be read: {cause}"))
}

impl Postgres {
    /// What is wrong with transaction pooling, and what to do.
    pub const POOLING: &str = "PostgreSQL is reached through transaction pooling, which loses \
        prepared statements and the setting that keeps each commit on disk; set the pooler's \
        `pool_mode = session`, or connect directly";

    /// Reads a `postgres://` URL. With `sslmode=require`, `tls` must vouch for the server; any
    /// other mode connects without TLS.
    pub fn new(url: &str, tls: rustls::ClientConfig) -> Result<Self> {
        let mut config: Config = url.parse().map_err(|why| unreadable(url, &why))?;
        // "Prefer" protects against nobody, and would fail on the self-signed certificate that
        // many servers are installed with.
        if config.get_ssl_mode() == SslMode::Prefer {
            config.ssl_mode(SslMode::Disable);
        }
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(Duration::from_secs(5));
        }
        // After a failover, the first of several hosts may be a standby.
        if config.get_hosts().len() > 1 {
            config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        }
        config
            .application_name("farthing")
            .keepalives_idle(Duration::from_secs(10))
            .keepalives_interval(Duration::from_secs(3))
            .tcp_user_timeout(Duration::from_secs(20));
        Ok(Self { config, tls: MakeRustlsConnect::new(tls) })
    }

    /// Whether a pooler in between gives each transaction whichever server connection is free. The
    /// session's settings are then lost, and with them the assurance that a commit is on disk. It blocks.
    pub(crate) fn is_pooled_by_transaction(&self) -> Result<bool> {
        let backend = |client: &mut Client, sql| {
            let pid = |message| match message {
                SimpleQueryMessage::Row(row) => row.get(0).map(String::from),
                _ => None,
            };
            Ok::<_, Error>(client.simple_query(sql)?.into_iter().find_map(pid))
        };
        let connect = || self.config.connect(self.tls.clone());
        let (mut first, mut second) = (connect()?, connect()?);
        let before = backend(&mut first, "SELECT pg_backend_pid()")?;
        // The second now holds a server connection. If that is not the first's, the pooler is not
        // one that reuses the last, and the first moves on by itself.
        let is_pooled = backend(&mut second, "BEGIN; SELECT pg_backend_pid()")? == before
            || backend(&mut first, "SELECT pg_backend_pid()")? != before;
        second.batch_execute("ROLLBACK")?;
        Ok(is_pooled)
    }

    pub(crate) fn connection(&self) -> Reconnecting {
        Reconnecting { server: self.clone(), session: None, is_for_calls: false }
    }

    /// One that only holds and captures.
    pub(crate) fn connection_for_calls(&self) -> Reconnecting {
        Reconnecting { is_for_calls: true, ..self.connection() }
    }
}

pub(crate) struct Reconnecting {
    server: Postgres,
    session: Option<Session>,
    is_for_calls: bool,
}

struct Session {
    client: Client,
    prepared: HashMap<String, Statement>,
    /// The same address may lead to the new primary by now, so such a session is given up.
    is_read_only: bool,
}

impl From<postgres::Error> for Error {
    fn from(error: postgres::Error) -> Self {
        let message = match std::error::Error::source(&error) {
            Some(cause) => format!("{error}: {cause}"),
            None => error.to_string(),
        };
        // A unique violation means that a rival inserted first; the next run sees its row.
        let again = [
            SqlState::T_R_DEADLOCK_DETECTED,
            SqlState::T_R_SERIALIZATION_FAILURE,
            SqlState::UNIQUE_VIOLATION,
        ];
        match error.code() {
            Some(code) if again.contains(code) => Self::Contended(message),
            Some(&SqlState::READ_ONLY_SQL_TRANSACTION) => Self::Database(format!(
                "it is read-only; point `[store] url` at the primary, or make this one writable ({message})"
            )),
            _ => Self::Database(message),
        }
    }
}

impl Reconnecting {
    fn session(&mut self) -> Result<&mut Session> {
        self.session.as_mut().ok_or_else(|| Error::Database("the connection was lost".into()))
    }

    fn prepare(&mut self, sql: &str) -> Result<(&mut Client, Statement)> {
        let Session { client, prepared, .. } = self.session()?;
        if let Some(statement) = prepared.get(sql) {
            return Ok((client, statement.clone()));
        }
        let statement = client.prepare(&sql.replace('?', "$"))?;
        prepared.insert(sql.into(), statement.clone());
        Ok((client, statement))
    }

    fn check<T>(&mut self, outcome: std::result::Result<T, postgres::Error>) -> Result<T> {
        let code = outcome.as_ref().err().and_then(postgres::Error::code);
        self.session()?.is_read_only |= code == Some(&SqlState::READ_ONLY_SQL_TRANSACTION);
        Ok(outcome?)
    }
}

impl Connection for Reconnecting {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn begin(&mut self, access: Access) -> Result<()> {
        let begin = match access {
            Access::Read => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
            Access::Write => "BEGIN ISOLATION LEVEL READ COMMITTED",
        };
        if self.script(begin).is_ok() {
            return Ok(());
        }
        self.session = None;
        let mut client = self.server.config.connect(self.server.tls.clone())?;
        client
            .batch_execute(&[SESSION, if self.is_for_calls { FOR_CALLS } else { "" }].concat())?;
        self.session = Some(Session { client, prepared: HashMap::new(), is_read_only: false });
        self.script(begin)
    }

    fn commit(&mut self) -> Result<()> {
        self.script("COMMIT")
    }

    fn rollback(&mut self) {
        let is_read_only = self.session.as_ref().is_some_and(|session| session.is_read_only);
        if self.script("ROLLBACK").is_err() || is_read_only {
            self.session = None;
        }
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        let sql = SPELLINGS.iter().fold(sql.to_owned(), |sql, (from, to)| sql.replace(from, to));
        Ok(self.session()?.client.batch_execute(&sql)?)
    }

    fn execute(&mut self, sql: &str, params: &[Value]) -> Result<u64> {
        let (client, statement) = self.prepare(sql)?;
        let changed = client.execute(&statement, &borrowed(params));
        self.check(changed)
    }

    fn query(&mut self, sql: &str, params: &[Value]) -> Result<Vec<Row>> {
        let (client, statement) = self.prepare(sql)?;
        let read = |row: postgres::Row| {
            let values = (0..row.len()).map(|index| Ok(row.try_get(index)?));
            values.collect::<Result<Vec<Value>>>().map(Row::from)
        };
        let rows = client.query(&statement, &borrowed(params));
        self.check(rows)?.into_iter().map(read).collect()
    }
}

fn borrowed(params: &[Value]) -> Vec<&(dyn ToSql + Sync)> {
    params.iter().map(|value| value as _).collect()
}

impl ToSql for Value {
    fn to_sql(&self, kind: &Type, out: &mut BytesMut) -> std::result::Result<IsNull, Cause> {
        match self {
            Self::Null => Ok(IsNull::Yes),
            Self::Integer(number) => number.to_sql_checked(kind, out),
            Self::Text(text) => text.to_sql_checked(kind, out),
            Self::Blob(bytes) => bytes.to_sql_checked(kind, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

impl FromSql<'_> for Value {
    fn from_sql(kind: &Type, raw: &[u8]) -> std::result::Result<Self, Cause> {
        match *kind {
            Type::INT8 => i64::from_sql(kind, raw).map(Self::Integer),
            Type::TEXT => String::from_sql(kind, raw).map(Self::Text),
            _ => Ok(Self::Blob(raw.into())),
        }
    }

    fn from_sql_null(_: &Type) -> std::result::Result<Self, Cause> {
        Ok(Self::Null)
    }

    fn accepts(kind: &Type) -> bool {
        [Type::INT8, Type::TEXT, Type::BYTEA].contains(kind)
    }
}
