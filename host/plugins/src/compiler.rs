//! Compiling in a child process, since a small component can take any time and any memory.
//!
//! The child is this same program, run as `farthing plugin compile`. It reads a length and the
//! component, and writes the code. It ends when its input does, so it never outlives its parent.

use std::{
    io::{self, Read, Write},
    path::PathBuf,
    process::Stdio,
    time::{Duration, Instant},
};

use farthing_core::{Error, Result, error, printable};
use tokio::{io::AsyncWriteExt, process::Command, sync::Semaphore};

use crate::{AddressSpace, Sandbox};

/// How many children run at once. Further plugins wait.
const CHILDREN: usize = 4;
const LOOK_INTERVAL: Duration = Duration::from_millis(20);
const PROGRESS_INTERVAL: Duration = Duration::from_secs(5);

/// What compiling one component may take.
#[derive(Clone, Copy)]
pub struct CompileLimits {
    /// Wall-clock time.
    pub time: Duration,
    /// The child's resident memory. Only Linux tells it.
    pub memory_bytes: u64,
}

impl Default for CompileLimits {
    fn default() -> Self {
        Self { time: Duration::from_secs(600), memory_bytes: 1 << 30 }
    }
}

pub(crate) struct Compiler {
    space: AddressSpace,
    limits: CompileLimits,
    children: Semaphore,
}

impl Compiler {
    pub fn new(space: AddressSpace, limits: CompileLimits) -> Self {
        Self { space, limits, children: Semaphore::new(CHILDREN) }
    }

    /// Returns the component's code. Dropping the future kills the child.
    pub async fn compile(&self, component: &[u8], plugin: &str) -> Result<Vec<u8>> {
        let _turn = self.children.acquire().await;
        let unstarted = |why| error!(PluginFailed, "cannot run the compiler: {why}");
        let mut command = Command::new(this_program().map_err(unstarted)?);
        command.args(["plugin", "compile"]);
        command.args((self.space == AddressSpace::Small).then_some("--small-address-space"));
        // The environment may hold keys. Freed memory goes back at once, or it would count.
        command.env_clear().env("MIMALLOC_PURGE_DELAY", "0").kill_on_drop(true);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().map_err(unstarted)?;
        let (pid, mut input) = (child.id().unwrap_or_default(), child.stdin.take());
        let compiling = async {
            if let Some(input) = &mut input {
                // A child that has died says why below.
                let _ = input.write_u64_le(component.len() as u64).await;
                let _ = input.write_all(component).await;
            }
            child.wait_with_output().await.map_err(unstarted)
        };
        let output = tokio::select! {
            output = compiling => output?,
            overrun = self.supervise(pid, plugin) => return Err(overrun),
        };
        let why = String::from_utf8_lossy(&output.stderr).replace('\n', " ");
        let why = printable(why.trim().trim_start_matches("error: "), 1000);
        match output.status.code() {
            Some(0) => Ok(output.stdout),
            Some(1) => Err(error!(InvalidPlugin, "it does not compile: {why}")),
            _ => Err(error!(InvalidPlugin, "its compiler ended with {} {why}", output.status)),
        }
    }

    /// Logs the child's progress until it passes a limit.
    async fn supervise(&self, pid: u32, plugin: &str) -> Error {
        let CompileLimits { time, memory_bytes } = self.limits;
        let (began, mut reports) = (Instant::now(), 1);
        loop {
            tokio::time::sleep(LOOK_INTERVAL).await;
            let (elapsed, resident_bytes) = (began.elapsed(), resident_bytes(pid).unwrap_or(0));
            if resident_bytes > memory_bytes {
                return error!(
                    InvalidPlugin,
                    "compiling it took over {} MiB (`compile_memory_mb` under [plugins])",
                    memory_bytes >> 20
                );
            }
            if elapsed > time {
                return error!(
                    InvalidPlugin,
                    "compiling it took over {} s (`compile_secs` under [plugins])",
                    time.as_secs()
                );
            }
            if elapsed > PROGRESS_INTERVAL * reports {
                reports += 1;
                let (secs, memory_mb) = (elapsed.as_secs(), resident_bytes >> 20);
                tracing::info!(plugin, secs, memory_mb, "still compiling");
            }
        }
    }
}

/// On Linux, the very file that is running, even after an upgrade has replaced it.
fn this_program() -> io::Result<PathBuf> {
    let running = PathBuf::from("/proc/self/exe");
    if running.exists() { Ok(running) } else { std::env::current_exe() }
}

fn resident_bytes(pid: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
    Some(kibibytes.trim_end_matches("kB").trim().parse::<u64>().ok()? << 10)
}

/// The child's side.
pub fn compile_standard_input(space: AddressSpace) -> io::Result<()> {
    let (mut length, mut component) = ([0; 8], Vec::new());
    io::stdin().read_exact(&mut length)?;
    let length = u64::from_le_bytes(length).min(Sandbox::MAX_COMPONENT_BYTES);
    io::stdin().take(length).read_to_end(&mut component)?;
    std::thread::spawn(|| {
        let _ = io::stdin().read(&mut [0]);
        std::process::exit(1);
    });
    let code = wasmtime::Engine::new(&space.config())
        .and_then(|engine| engine.precompile_component(&component))
        .map_err(|why| io::Error::other(format!("{why:#}")))?;
    io::stdout().write_all(&code)?;
    io::stdout().flush()
}
