//! Configuration and assembly: from `farthing.toml` to a running paywall, its transports and its
//! workers.
//!
//! It is part of the `farthing` binary, and no library: anything here may change.

#![allow(missing_docs, reason = "the manual documents the configuration, key by key")]

mod backends;
pub mod config;
mod file_limit;
pub mod files;
mod listings;
pub mod openapi;
mod pages;
mod plugin_watch;
pub mod progress;
mod providers;
pub mod retention;
pub mod service;
pub mod signals;
pub mod wallets;

use reqwest::Url;

/// Reads text that must be an HTTP URL.
pub fn http_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("it must start with http:// or https://")
}
