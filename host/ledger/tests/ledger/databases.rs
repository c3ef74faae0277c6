//! Empty databases of both kinds.

use std::{
    fs,
    os::unix::{fs::MetadataExt, process::CommandExt},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::LazyLock,
    time::Duration,
};

use farthing_chain::tls;
use farthing_ledger::{Ledger, Result, store::Postgres};
use tempfile::TempDir;
use tokio::task::spawn_blocking;

pub enum Database {
    Sqlite(TempDir),
    Postgres { url: String },
}

impl Database {
    pub fn sqlite() -> Self {
        Self::Sqlite(TempDir::new().unwrap())
    }

    pub async fn postgres() -> Self {
        let create = || {
            let name = format!("ledger{}", crate::unique());
            SERVER.connect().batch_execute(&format!("CREATE DATABASE {name}")).unwrap();
            Self::Postgres { url: SERVER.url(&name) }
        };
        spawn_blocking(create).await.unwrap()
    }

    /// Each call is like another process.
    pub async fn open(&self) -> Result<Ledger> {
        match self {
            Self::Sqlite(folder) => Ledger::open_sqlite(&folder.path().join("ledger.db")),
            Self::Postgres { url } => {
                let server = Postgres::new(url, tls::config(tls::system_roots()))?;
                spawn_blocking(move || Ledger::open_postgres(&server, 6)).await.unwrap()
            }
        }
    }

    /// The size of its tables and indexes, with any room in them that is free.
    pub async fn bytes(&self) -> u64 {
        match self {
            Self::Sqlite(folder) => {
                let connection =
                    rusqlite::Connection::open(folder.path().join("ledger.db")).unwrap();
                let size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
                connection.query_row(size, [], |row| row.get::<_, i64>(0)).unwrap() as u64
            }
            Self::Postgres { url } => {
                let size =
                    "SELECT SUM(pg_total_relation_size(relid))::BIGINT FROM pg_stat_user_tables";
                let url = url.clone();
                let read =
                    move || postgres::Client::connect(&url, postgres::NoTls)?.query_one(size, &[]);
                spawn_blocking(read).await.unwrap().unwrap().get::<_, i64>(0) as u64
            }
        }
    }

    /// The size of each table and index, largest first.
    pub async fn parts(&self) -> Vec<(String, i64)> {
        match self {
            Self::Sqlite(folder) => {
                let connection =
                    rusqlite::Connection::open(folder.path().join("ledger.db")).unwrap();
                let sizes =
                    "SELECT name, pgsize FROM dbstat WHERE aggregate = TRUE ORDER BY 2 DESC";
                let mut sizes = connection.prepare(sizes).unwrap();
                sizes.query_map([], |row| row.try_into()).unwrap().map(|it| it.unwrap()).collect()
            }
            Self::Postgres { url } => {
                let sizes = "SELECT relname::TEXT, pg_relation_size(oid) FROM pg_class \
                             WHERE relnamespace = 'public'::regnamespace ORDER BY 2 DESC";
                let url = url.clone();
                let read =
                    move || postgres::Client::connect(&url, postgres::NoTls)?.query(sizes, &[]);
                let rows = spawn_blocking(read).await.unwrap().unwrap();
                rows.iter().map(|row| (row.get(0), row.get(1))).collect()
            }
        }
    }

    /// Runs SQL behind the ledger's back.
    pub async fn tamper(&self, sql: impl Into<String>) -> std::result::Result<(), String> {
        let sql = sql.into();
        match self {
            Self::Sqlite(folder) => {
                let connection =
                    rusqlite::Connection::open(folder.path().join("ledger.db")).unwrap();
                connection.execute_batch(&sql).map_err(|why| why.to_string())
            }
            Self::Postgres { url } => {
                let url = url.clone();
                let run =
                    move || postgres::Client::connect(&url, postgres::NoTls)?.batch_execute(&sql);
                spawn_blocking(run).await.unwrap().map_err(|why| format!("{why:?}"))
            }
        }
    }
}

static SERVER: LazyLock<Server> = LazyLock::new(Server::start);

/// A server on a socket in its own folder. A static is never dropped, so a shell stops the server
/// and deletes the folder when this process, and with it the shell's input, ends.
struct Server {
    folder: PathBuf,
    _shell: Child,
}

const SCRIPT: &str = r#"
    "$1/initdb" --no-sync --auth=trust --username=test --encoding=UTF8 --pgdata="$2/data" || exit
    "$1/postgres" -D "$2/data" -k "$2" -c listen_addresses= -c fsync=off -c max_connections=400 &
    read -r _
    kill -INT $!
    wait
    rm -r "$2"
"#;

impl Server {
    #[allow(clippy::zombie_processes, reason = "the shell outlives this process on purpose")]
    fn start() -> Self {
        let folder = TempDir::with_prefix("farthing-postgres-").unwrap().keep();
        let mut shell = Command::new("sh");
        shell.args(["-c", SCRIPT, "sh"]).arg(programs()).arg(&folder).current_dir(&folder);
        if fs::metadata(&folder).unwrap().uid() == 0 {
            // PostgreSQL refuses to run as root.
            let id = |flag| {
                let output = Command::new("id").args([flag, "postgres"]).output().unwrap();
                String::from_utf8(output.stdout)
                    .unwrap()
                    .trim()
                    .parse()
                    .expect("a user named postgres")
            };
            std::os::unix::fs::chown(&folder, Some(id("-u")), Some(id("-g"))).unwrap();
            shell.uid(id("-u")).gid(id("-g"));
        }
        let shell = shell
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        Self { folder, _shell: shell }
    }

    fn url(&self, database: &str) -> String {
        format!("postgres:///{database}?user=test&host={}", self.folder.display())
    }

    fn connect(&self) -> postgres::Client {
        let attempt = |_| {
            let client = postgres::Client::connect(&self.url("postgres"), postgres::NoTls);
            client.inspect_err(|_| std::thread::sleep(Duration::from_millis(100))).ok()
        };
        (0..1200).find_map(attempt).expect("PostgreSQL did not start")
    }
}

fn programs() -> PathBuf {
    let debian = fs::read_dir("/usr/lib/postgresql")
        .into_iter()
        .flatten()
        .flatten()
        .map(|version| version.path().join("bin"));
    let path = std::env::var_os("PATH").unwrap_or_default();
    let has_server = |folder: &PathBuf| Path::exists(&folder.join("initdb"));
    debian
        .chain(std::env::split_paths(&path))
        .find(has_server)
        .expect("PostgreSQL is missing; run `cargo xtask setup`")
}
