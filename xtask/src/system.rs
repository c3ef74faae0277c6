//! Runs the system tests, each file in a process of its own and under a time limit.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    sync::{Mutex, mpsc},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use farthing_builder::shell::command;

use crate::{load::Ticks, tools::target_dir};

/// It only turns a hang into a failure. The slowest file takes five minutes.
const TIME_LIMIT: Duration = Duration::from_secs(15 * 60);
/// Each of these keeps two cores busy, so it counts as two files.
const HEAVY: [&str; 4] =
    ["agents/compiling", "agents/templates", "cluster/storm-", "rust/examples"];
/// How long the cores must have had time to spare before a file starts beyond the usual count.
const LULL: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(50);

/// Every file of system tests, in order.
pub fn files() -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for folder in fs::read_dir("tests")? {
        for file in fs::read_dir(folder?.path()).into_iter().flatten() {
            files.push(file?.path());
        }
    }
    files.retain(|file| file.to_string_lossy().ends_with(".test.mjs"));
    ensure!(!files.is_empty(), "tests/ holds no .test.mjs file");
    files.sort();
    Ok(files)
}

/// Runs `files`, and prints a line for each and the whole output of those that fail.
pub fn run(files: &[PathBuf]) -> Result<()> {
    let logs = target_dir()?.join("system-tests");
    fs::create_dir_all(&logs)?;
    let (jobs, failures) = (Jobs::read()?, Mutex::new(Vec::new()));
    let (done, ended) = mpsc::channel();
    thread::scope(|scope| {
        let mut taken = 0;
        for file in files {
            let is_heavy = HEAVY.iter().any(|name| file.to_string_lossy().contains(name));
            let places = if is_heavy { jobs.usual.min(2) } else { 1 };
            jobs.wait_for(places, &mut taken, &ended);
            let log = logs.join(file.to_string_lossy().replace('/', "-")).with_extension("log");
            let (done, failures) = (done.clone(), &failures);
            scope.spawn(move || {
                let (started, outcome) = (Instant::now(), run_file(file, &log));
                let (name, secs) = (file.display(), started.elapsed().as_secs());
                match outcome {
                    Ok(tests) => println!("✔ {name}: {tests} passed in {secs} s"),
                    Err(why) => {
                        println!("✖ {name}: {why:#}, after {secs} s");
                        failures
                            .lock()
                            .into_iter()
                            .for_each(|mut all| all.push((file, log.clone())));
                    }
                }
                done.send(places)
            });
        }
    });

    let failures = failures.into_inner().ok().context("a thread of the runner panicked")?;
    for (file, log) in &failures {
        println!("\n--- {} ---\n{}", file.display(), read(log));
    }
    let names: Vec<_> = failures.iter().map(|(file, _)| file.display().to_string()).collect();
    ensure!(names.is_empty(), "these system tests failed: {}", names.join(", "));
    println!("{} files of system tests passed", files.len());
    Ok(())
}

/// How many files run at once. A test spends much of its time waiting for blocks and timers.
struct Jobs {
    usual: usize,
    /// While the cores have time to spare.
    most: usize,
}

impl Jobs {
    fn read() -> Result<Jobs> {
        let Ok(jobs) = std::env::var("FARTHING_TEST_JOBS") else {
            let usual = (thread::available_parallelism()?.get() * 3).div_ceil(2);
            return Ok(Jobs { usual, most: usual * 2 });
        };
        let jobs = jobs.parse().ok().filter(|jobs| *jobs > 0);
        let jobs = jobs.context("FARTHING_TEST_JOBS is a count from 1")?;
        Ok(Jobs { usual: jobs, most: jobs })
    }

    /// Adds `places` to those `taken`, once there is room. Files that end send theirs to `ended`.
    fn wait_for(&self, places: usize, taken: &mut usize, ended: &mpsc::Receiver<usize>) {
        while *taken + places > self.usual {
            let before = Ticks::now();
            if let Ok(freed) = ended.recv_timeout(LULL) {
                *taken -= freed;
            } else if *taken + places <= self.most
                && Ticks::now().zip(before).is_some_and(|(now, then)| now.had_time_since(then))
            {
                break;
            }
        }
        *taken += places;
    }
}

/// Returns how many tests passed. The output goes to a file, since a pipe would stay open for as
/// long as any process that a test left behind.
fn run_file(file: &Path, log: &Path) -> Result<u32> {
    let output = File::create(log)?;
    let mut node = command("node", "--test-reporter=spec");
    node.arg(file).env("NO_COLOR", "1").stdin(std::process::Stdio::null());
    let mut node = node.stdout(output.try_clone()?).stderr(output).spawn()?;
    let deadline = Instant::now() + TIME_LIMIT;
    let status = loop {
        if let Some(status) = node.try_wait()? {
            break status;
        }
        if Instant::now() > deadline {
            node.kill().and_then(|()| node.wait())?;
            anyhow::bail!("it did not end");
        }
        thread::sleep(POLL);
    };
    ensure!(status.success(), "it failed with {status}");
    count_passed(&read(log))
}

fn read(log: &Path) -> String {
    String::from_utf8_lossy(&fs::read(log).unwrap_or_default()).into_owned()
}

/// Reads the runner's summary. A file that skips a test, or runs none, fails.
fn count_passed(output: &str) -> Result<u32> {
    let count = |what: &str| {
        let prefix = format!("ℹ {what} ");
        output.lines().rev().find_map(|line| line.strip_prefix(&prefix)?.parse::<u32>().ok())
    };
    let (tests, passed) = count("tests").zip(count("pass")).context("it printed no summary")?;
    ensure!(passed > 0 && passed == tests, "{passed} of its {tests} tests passed");
    Ok(passed)
}

#[cfg(test)]
mod tests {
    use super::count_passed;

    #[test]
    fn passes_only_a_file_that_ran_all_its_tests() {
        assert_eq!(count_passed("✔ a\nℹ tests 3\nℹ suites 0\nℹ pass 3\n").unwrap(), 3);
        for output in ["", "ℹ tests 0\nℹ pass 0\n", "ℹ tests 3\nℹ pass 2\nℹ skipped 1\n"]
        {
            assert!(count_passed(output).is_err(), "{output}");
        }
    }
}
