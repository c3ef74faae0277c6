//! Negotiating with a seller, and disputing a channel with one.

use farthing_core::{
    Amount, Network, Price, Quoted, Result,
    channel::ChannelState,
    error,
    trade::Grievance,
    wire::{Call, Offer},
};
use farthing_ledger::{Deal, Ledger, now_ms};
use farthing_link::{Bid, Channel, Escrow, PeerAddress, Visit, Wallet};

use super::{Sockets, unavailable};

/// How many agreements are looked through for violations.
const MAX_DEALS: u32 = 10_000;

/// What a buyer would pay, as people write it.
pub struct Offering {
    /// Its first price.
    pub opening: Option<Price>,
    /// Its highest.
    pub limit: Price,
    /// What it would deposit, if not what its channel with the seller has.
    pub deposit: Option<Price>,
}

/// Comes to terms with a peer for calls like this one, and stores them for those calls.
pub async fn negotiate(
    ledger: &Ledger,
    networks: &[Network],
    peer: &PeerAddress,
    call: &Call,
    Offering { opening, limit, deposit }: Offering,
) -> Result<Deal> {
    let (visit, provider) = (Visit::begin(&Sockets, peer).await?, call.provider());
    let network_of = |offer: &Offer| {
        let is_it =
            |it: &&Network| (it.chain_id, it.token.address) == (offer.chain_id, offer.token);
        networks.iter().find(is_it).filter(|_| offer.providers.iter().any(|name| name == provider))
    };
    let Network { chain_id, token, .. } =
        visit.offers().await?.iter().find_map(network_of).ok_or_else(|| {
            error!(
                NoAcceptableOffer,
                "the peer sells {} on no network that is known here",
                Quoted(provider)
            )
        })?;
    let (id, paid_in) = (peer.peer.to_string(), (*chain_id, token.address));
    let tabs = ledger.tabs().await.map_err(unavailable)?;
    let ours = tabs.iter().filter(|tab| {
        tab.peer.ends_with(&id)
            && tab.state == ChannelState::Active
            && (tab.config.chain_id, tab.config.token) == paid_in
    });
    let units = |price: Option<Price>| price.map(|price| price.in_units(token)).transpose();
    let deposit = units(deposit)?.or(ours.map(|tab| tab.deposit).max()).unwrap_or_default();
    let bid = Bid { opening: units(opening)?, limit: limit.in_units(token)?, deposit };
    let terms = visit.negotiate(call, bid).await?;
    let is_ours = (terms.chain_id, terms.token) == paid_in;
    let deal = Deal::new(id, call.route(), terms, now_ms());
    if !is_ours || !ledger.add_deal(deal.clone()).await.map_err(unavailable)? {
        return Err(error!(
            NoAgreement,
            "the seller's agreement is in another token, or is an old one"
        ));
    }
    Ok(deal)
}

/// Records what is wrong with a channel's receiver, and begins to leave without it.
pub async fn dispute(
    ledger: &Ledger,
    channel: &Channel,
    (node, wallet): (&dyn Escrow, &dyn Wallet),
    reason: Option<String>,
) -> Result<()> {
    let (tab, state) = (channel.tab().await?, channel.state_on(node).await?);
    let deals = ledger.deals(MAX_DEALS).await.map_err(unavailable)?;
    let theirs = deals.iter().filter(|deal| deal.peer == channel.address.peer.to_string());
    let violations = theirs.map(|deal| deal.record.violations(deal.terms.service)).sum();
    let [booked, spent] =
        [Amount::from_u128(state.payout), tab.spent].map(|sum| channel.token.display(sum));
    let grievance = Grievance::of_sender(&tab, &state, violations);
    let found = match grievance {
        Grievance::Overclaim => {
            Some(format!("the receiver has booked {booked}, and charged {spent}"))
        }
        Grievance::Service => {
            Some(format!("the seller has violated its service terms {violations} times"))
        }
        _ => None,
    };
    let reason = Vec::from_iter(found.into_iter().chain(reason)).join("; ");
    if reason.trim().is_empty() {
        return Err(error!(
            InvalidOption,
            "no record shows a fault of the receiver's, so give a reason"
        ));
    }
    if !state.is_leaving() {
        channel.exit(node, wallet).await?;
    }
    ledger
        .dispute_outgoing((tab.config, tab.spent), (grievance, reason), now_ms())
        .await
        .map_err(unavailable)?;
    channel.look(node).await.map(drop)
}
