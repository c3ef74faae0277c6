//! The browser that shows the dashboard.

use std::process::{Command, Stdio};

/// Shows `url` in the user's browser, if there is one. The URL must hold no secret.
pub fn open(url: &str) {
    let usual = if cfg!(target_os = "macos") {
        "open"
    } else if cfg!(windows) {
        "explorer"
    } else {
        "xdg-open"
    };
    let mut command = Command::new(std::env::var_os("BROWSER").unwrap_or(usual.into()));
    command.arg(url).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    match command.spawn() {
        Ok(mut browser) => drop(std::thread::spawn(move || browser.wait())),
        Err(why) => tracing::debug!("no browser was opened: {why}"),
    }
}
