//! `farthing network negotiate` and `agreements`.

use anyhow::{Result, ensure};
use clap::Args;
use farthing_admin::views;
use farthing_core::{B128, Price, printable, wire::Call};
use farthing_ledger::{Deal, now_ms};
use farthing_link::PeerAddress;
use farthing_payer::channels::{self, Offering};
use farthing_service::progress::waiting;

use crate::{output::Output, place::Place};

const MAX_LISTED: u32 = 1000;

#[derive(Args)]
pub struct Options {
    /// What you would call, such as /provider/weather/forecast
    path: String,
    /// With this method
    #[arg(long, short = 'X', default_value = "GET")]
    method: String,
    /// The most to agree to for one call, such as "0.001 USDC"
    #[arg(long, value_name = "AMOUNT")]
    max: Price,
    /// The first price to name [default: half of --max]
    #[arg(long, value_name = "AMOUNT")]
    offer: Option<Price>,
    /// What you would deposit with the seller [default: what your channel with it has]
    #[arg(long, value_name = "AMOUNT")]
    deposit: Option<Price>,
}

fn describe(place: &Place, Deal { peer, route, terms, record, ends_at_secs, .. }: &Deal) -> String {
    let price = place.display(terms.chain_id, terms.token, terms.price);
    let party = if peer.is_empty() {
        format!("of {}, sold", terms.provider)
    } else {
        format!("from {peer}")
    };
    let mut text = printable(
        &format!("{}  {route} {party} at {price} until {}", terms.id, views::time(*ends_at_secs)),
        500,
    );
    if let Some(service) = terms.service {
        let below = if record.is_unavailable(terms.service) {
            ", which is below its availability"
        } else {
            ""
        };
        text += &format!(
            "\n  Of {} calls, {} took over {} ms and {} failed{below}. Penalties: {} paid, {} owed.",
            record.calls,
            record.slow,
            service.max_latency_ms,
            record.failed,
            record.penalties,
            record.owed(terms.service)
        );
    }
    text
}

pub async fn negotiate(
    place: &Place,
    peer: &PeerAddress,
    options: Options,
    out: Output,
) -> Result<()> {
    let Options { path, method, max, offer, deposit } = options;
    let call = Call { method: method.to_ascii_uppercase(), path, ..Call::default() };
    let (offering, spinner) =
        (Offering { opening: offer, limit: max, deposit }, waiting("Negotiating"));
    let deal = channels::negotiate(&place.ledger, &place.networks(), peer, &call, offering).await?;
    drop(spinner);
    out.show(&views::deal(&deal), describe(place, &deal))
}

pub async fn list(place: &Place, end: Option<B128>, out: Output) -> Result<()> {
    if let Some(id) = end {
        ensure!(place.ledger.end_deal(id, now_ms()).await?, "you buy under no agreement {id}");
    }
    let deals = place.ledger.deals(MAX_LISTED).await?;
    out.list("agreements", deals.iter().map(|deal| (views::deal(deal), describe(place, deal))))
}
