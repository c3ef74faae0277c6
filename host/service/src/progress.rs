//! Showing that something slow is under way.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish};

/// Shows on a terminal that something is under way, until the result is dropped.
pub fn waiting(message: &'static str) -> ProgressBar {
    let spinner =
        ProgressBar::new_spinner().with_message(message).with_finish(ProgressFinish::AndClear);
    spinner.enable_steady_tick(Duration::from_millis(100));
    spinner
}

/// [`waiting`], until `work` is done.
pub async fn while_waiting<T>(message: &'static str, work: impl Future<Output = T>) -> T {
    let _spinner = waiting(message);
    work.await
}
