//! What this process counts of its calls, for Prometheus.

use std::time::Instant;

use farthing_ledger::WaitReason;
use prometheus_client::{
    metrics::{
        counter::Counter,
        family::Family,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

type Labels<const N: usize> = [(&'static str, String); N];

/// The requests and their times.
pub struct Metrics {
    requests: Family<Labels<2>, Counter>,
    durations: Family<Labels<1>, Histogram>,
    waits: Family<Labels<1>, Counter>,
}

impl Default for Metrics {
    fn default() -> Self {
        let durations = Family::<_, _>::new_with_constructor(|| {
            Histogram::new(exponential_buckets(0.001, 2.0, 17))
        });
        Self { requests: Family::default(), durations, waits: Family::default() }
    }
}

impl Metrics {
    /// Every label comes from the configuration or the code, so a caller cannot add series.
    pub fn count_request(&self, provider: &str, outcome: &'static str, started: Instant) {
        self.requests
            .get_or_create(&[("provider", provider.into()), ("outcome", outcome.into())])
            .inc();
        self.durations
            .get_or_create(&[("outcome", outcome.into())])
            .observe(started.elapsed().as_secs_f64());
    }

    pub(crate) fn count_wait(&self, reason: WaitReason) {
        self.waits.get_or_create(&[("reason", reason.to_string())]).inc();
    }

    /// Adds these metrics to a registry.
    pub fn register(&self, registry: &mut Registry) {
        registry.register("requests", "Requests, by provider and outcome", self.requests.clone());
        registry.register("request_seconds", "Time to the answer's head", self.durations.clone());
        registry.register("withheld", "Answers that waited for inclusion", self.waits.clone());
    }
}
