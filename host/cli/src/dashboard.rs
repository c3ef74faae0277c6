//! The dashboard's built files, and the browser that shows it.

use std::process::{Command, Stdio};

macro_rules! file {
    ($name:literal, $kind:literal, $path:literal) => {
        ($name, $kind, include_bytes!(concat!("../../../pkg/", $path)))
    };
}

pub const FILES: &[(&str, &str, &[u8])] = &[
    file!("", "text/html; charset=utf-8", "dashboard/index.html"),
    file!("app.js", "text/javascript; charset=utf-8", "dashboard/app.js"),
    file!("app.css", "text/css; charset=utf-8", "dashboard/app.css"),
    file!("icon.svg", "image/svg+xml", "dashboard/icon.svg"),
    file!("core.wasm", "application/wasm", "sdk/wasm/core_bg.wasm"),
    file!("market.wasm", "application/wasm", "sdk/wasm/market_bg.wasm"),
    file!("rails.wasm", "application/wasm", "sdk/wasm/rails_bg.wasm"),
    file!("receipts.wasm", "application/wasm", "sdk/wasm/receipts_bg.wasm"),
    file!("p2p.wasm", "application/wasm", "sdk/wasm/p2p_bg.wasm"),
];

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
