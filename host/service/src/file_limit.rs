//! The limit on open files, which every connection counts against.

/// The database, the nodes, the log and the operator's connections.
const OTHER_FILES: u64 = 512;

/// Raises the limit as far as the system allows, since many give 1024 unless a process asks for
/// more. Returns what is wrong if that is too few for so many `connections`.
pub fn raise(connections: u64) -> Option<String> {
    let (limit, needed) = (raised()?, connections + OTHER_FILES);
    (limit < needed).then(|| {
        format!(
            "this process may open {limit} files, and its connection limits need {needed}, so a crowd \
             would cut it off from its database and its nodes; raise the limit (`ulimit -n`, or \
             systemd's `LimitNOFILE`), or lower `max_connections`"
        )
    })
}

#[cfg(unix)]
fn raised() -> Option<u64> {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    getrlimit(Resource::Nofile).current
}

#[cfg(not(unix))]
fn raised() -> Option<u64> {
    None
}
