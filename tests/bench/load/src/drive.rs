//! Sending a run's requests, and timing them.

use std::{collections::BTreeMap, time::Duration};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::time::{Instant, sleep_until, timeout};
use url::Url;

use crate::{
    connection::Connection,
    percentile_ms,
    requests::{Payments, Requests},
};

const PATIENCE: Duration = Duration::from_secs(120);
/// How long a connection rests after a 503, as a buyer would who is told to come back.
const BACKOFF: Duration = Duration::from_secs(1);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Plan {
    /// The connections are shared out among these.
    urls: Vec<String>,
    connections: u32,
    /// The run ends after so many requests, or when no more may begin after `secs`.
    calls: u32,
    secs: u64,
    /// Requests a second. Without it, each connection sends as soon as it is answered.
    rate: Option<u32>,
    payments: Option<Payments>,
    /// The processes whose processor time is counted.
    #[serde(default)]
    pids: Vec<u32>,
}

/// When a connection's requests are due: the first, and the time between two.
type Pace = (Instant, Duration);

pub async fn run(plan: Plan) -> Result<Value> {
    ensure!(!plan.urls.is_empty() && plan.connections > 0, "the plan has no connection");
    let (each, mut lanes) = ((plan.calls / plan.connections) as usize, Vec::new());
    for (lane, url) in plan.urls.iter().cycle().take(plan.connections as usize).enumerate() {
        let url = Url::parse(url)?;
        lanes.push((Requests::make(&url, plan.payments.as_ref(), lane, each)?, url));
    }
    // Only now, or a server would close them while the rest is signed.
    let mut connections = Vec::new();
    for (_, url) in &lanes {
        connections.push(Connection::open(url).await?);
    }

    let (cpu_before, started) = (cpu_ms(&plan.pids)?, Instant::now());
    let end = started + Duration::from_secs(plan.secs);
    let mut tasks = Vec::new();
    for (lane, (connection, (requests, _))) in (0..).zip(connections.into_iter().zip(lanes)) {
        let gap = plan.rate.map(|rate| Duration::from_secs(1) / rate);
        let pace = gap.map(|gap| (started + gap * lane, gap * plan.connections));
        tasks.push(tokio::spawn(send_all(connection, requests, pace, end)));
    }
    let mut outcomes = Vec::new();
    for task in tasks {
        outcomes.push(task.await??);
    }
    let (secs, cpu_after) = (started.elapsed().as_secs_f64(), cpu_ms(&plan.pids)?);

    let (mut statuses, mut latencies) = (BTreeMap::<u16, u64>::new(), Vec::new());
    for (status, latency) in outcomes.iter().flat_map(|(answers, _)| answers) {
        *statuses.entry(*status).or_default() += 1;
        latencies.push(*latency);
    }
    latencies.sort();
    let served =
        |(answers, _): &(Vec<_>, _)| answers.iter().filter(|(code, _)| *code == 200).count();
    Ok(json!({
        "secs": secs,
        "statuses": statuses,
        "servedByConnection": outcomes.iter().map(served).collect::<Vec<_>>(),
        "medianMs": percentile_ms(&latencies, 50),
        "p99Ms": percentile_ms(&latencies, 99),
        "cpuMs": cpu_after.iter().zip(cpu_before).map(|(after, before)| after - before).collect::<Vec<_>>(),
    }))
}

/// Gives the requests back, so that freeing them is not timed.
async fn send_all(
    mut connection: Connection,
    requests: Requests,
    pace: Option<Pace>,
    end: Instant,
) -> Result<(Vec<(u16, Duration)>, Requests)> {
    let mut answers = Vec::new();
    while let Some(request) = requests.get(answers.len()) {
        let due = pace.map(|(first, gap)| first + gap * answers.len() as u32);
        let began = match due {
            Some(due) if due > Instant::now() => {
                sleep_until(due).await;
                Instant::now()
            }
            // A request that a slow answer has held up has been waiting since it was due.
            due => due.unwrap_or_else(Instant::now),
        };
        if began >= end {
            break;
        }
        let status =
            timeout(PATIENCE, connection.exchange(request)).await.context("no answer")??;
        answers.push((status, began.elapsed()));
        if status == 503 {
            sleep_until(end.min(Instant::now() + BACKOFF)).await;
        }
    }
    Ok((answers, requests))
}

/// Each process's time in user and kernel mode. Linux counts it in hundredths of a second.
fn cpu_ms(pids: &[u32]) -> Result<Vec<u64>> {
    let read = |pid| {
        let stat = std::fs::read_to_string(format!("/proc/{pid}/stat"))?;
        let (_, fields) = stat.rsplit_once(") ").context("/proc has another format")?;
        fields.split(' ').skip(11).take(2).map(|ticks| Ok(ticks.parse::<u64>()? * 10)).sum()
    };
    pids.iter().map(read).collect()
}
