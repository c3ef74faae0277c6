//! The questions that `farthing init` asks at a terminal.

use std::io::{Write, stderr, stdin};

use anyhow::{Context, Result, ensure};
use farthing_core::parse_address;
use farthing_service::{http_url, openapi::Document};

use super::{Options, offering::upstream_of};

/// Asks until `read` takes the answer. An empty one is `None`.
fn ask<T>(question: &str, usual: &str, read: impl Fn(&str) -> Result<T>) -> Result<Option<T>> {
    loop {
        let mut answer = String::new();
        write!(stderr(), "{question} [{usual}]: ")?;
        ensure!(stdin().read_line(&mut answer)? > 0, "the input ended, and nothing was written");
        match Some(answer.trim()).filter(|text| !text.is_empty()).map(&read).transpose() {
            Ok(value) => return Ok(value),
            Err(why) => eprintln!("  {why:#}"),
        }
    }
}

fn url(text: &str) -> Result<reqwest::Url> {
    http_url(text).map_err(anyhow::Error::msg)
}

pub fn fill_in(options: &mut Options) -> Result<()> {
    eprintln!("Press Enter to take what is in brackets.");
    let origin = |text: &str| match text.contains("://") {
        true => Ok((Some(url(text)?), None)),
        false => Ok((None, Some((Document::read(text.as_ref())?, text.into())))),
    };
    let question = "What do you sell? Your API's URL, or its OpenAPI file";
    let (upstream, openapi) = ask(question, "an example plugin", origin)?.unwrap_or_default();
    options.upstream = upstream;
    if let Some((document, path)) = openapi {
        let listed = upstream_of(None, &document).ok();
        let usual = listed.as_ref().map_or("none".into(), ToString::to_string);
        while options.upstream.is_none() {
            options.upstream = ask("Where does it run?", &usual, url)?.or(listed.clone());
        }
        options.openapi = Some(path);
    }
    let network = ask("Network", options.network_name(), super::network)?;
    options.network = network.map(|network| network.name.into());
    let (token, usual) = (super::network(options.network_name())?.token, options.price()?);
    let price = |text: &str| {
        let price = text.parse()?;
        super::check_price(&price, &token).map(|()| price)
    };
    options.price = ask("Price of a call", &usual.to_string(), price)?;
    let address = |text: &str| Ok(parse_address(text).context("that is no address")?.to_string());
    options.pay_to = ask("Your wallet's address", "a new key", address)?;
    let question = format!("The URL of a node of {}", options.network_name());
    options.rpc = ask(&question, options.rpc(), url)?;
    eprintln!();
    Ok(())
}
