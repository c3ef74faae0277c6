//! The benchmarks' load generator. It shares the cores with what it measures, so it signs every
//! payment before the clock starts, and then only writes and reads bytes.
//!
//! `floor FOLDER` times a recovery and an fsync. `drive` reads a plan as JSON. Both print JSON.

#![allow(clippy::float_arithmetic, reason = "these are times and rates, never amounts")]

mod connection;
mod drive;
mod floor;
mod requests;

use std::time::Duration;

use anyhow::{Result, bail};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let report = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["floor", folder] => floor::measure(folder.as_ref())?,
        ["drive"] => {
            drive::run(serde_json::from_str(&std::io::read_to_string(std::io::stdin())?)?).await?
        }
        _ => bail!("usage: farthing-load floor FOLDER, or farthing-load drive < PLAN"),
    };
    println!("{report}");
    Ok(())
}

/// The time, in milliseconds, that `percent` of the sorted samples do not exceed.
fn percentile_ms(sorted: &[Duration], percent: usize) -> Option<f64> {
    let index = (sorted.len() * percent).div_ceil(100).checked_sub(1)?;
    Some(sorted[index].as_secs_f64() * 1000.0)
}
