//! The agent network as JSON, for the operator API and the command line. Amounts are in a token's
//! smallest unit.

use farthing_core::{
    Price,
    channel::{SignedReceipt, Tab},
    routing::{History, Trust},
    spell_token,
    trade::{Grievance, Policy},
    wire::{Agent, Audit, Capability, ChannelAnnounce, Receipt},
};
use farthing_ledger::{Deal, DisputeCase, now_ms};
use farthing_paywall::rfc3339;
use serde_json::{Value, json};

/// Unix seconds as RFC 3339.
pub fn time(secs: u64) -> String {
    rfc3339(secs.saturating_mul(1000))
}

/// A channel that we pay over.
pub fn tab(tab: &Tab) -> Value {
    let (config, [sender, receiver]) = (&tab.config, tab.config.parties());
    json!({
        "id": config.id(),
        "state": tab.state,
        "network": farthing_core::caip2(config.chain_id),
        "token": spell_token(config.chain_id, config.token),
        "contract": spell_token(config.chain_id, config.contract),
        "sender": sender,
        "receiver": receiver,
        "peer": tab.peer,
        "providers": tab.providers,
        "deposit": tab.deposit,
        "spent": tab.spent,
        "pending": tab.unanswered(),
        "locked": tab.locked(),
        "signed": tab.signed(),
        "available": tab.available(),
        "refund_due": tab.refund_due,
        "challenge_secs": config.challenge_secs,
        "deadline": tab.deadline_secs.map(time),
    })
}

/// An agent that was heard of.
pub fn agent(Agent { announce, capabilities }: &Agent, trust: Trust) -> Value {
    let provider = |it: &Capability| {
        json!({
            "provider": it.service_type,
            "amount": it.price_per_call,
            "description": it.description,
            "network": farthing_core::caip2(it.chain_id),
            "token": spell_token(it.chain_id, it.token),
        })
    };
    json!({
        "peer": announce.peer_id,
        "wallet": announce.eth_address.to_string(),
        "addresses": announce.addrs,
        "trust": trust,
        "providers": capabilities.iter().map(provider).collect::<Value>(),
    })
}

/// A channel that payments are forwarded over.
pub fn edge(channel: &ChannelAnnounce) -> Value {
    json!({
        "id": channel.channel_id,
        "network": farthing_core::caip2(channel.chain_id.unwrap_or_default()),
        "from": channel.peer_a,
        "to": channel.peer_b,
        "capacity": channel.capacity,
        "fee": channel.fee_base.unwrap_or_default(),
        "fee_ppm": channel.fee_ppm.unwrap_or_default(),
    })
}

/// What was heard of a channel's receipts.
pub fn audit(Audit { last, missing, fork }: &Audit) -> Value {
    let whole = |receipt: &Receipt| SignedReceipt::from(receipt);
    let fork = fork.as_ref().map(|(first, second)| [first, second].map(whole));
    json!({ "last": last.as_ref().map(whole), "missing": missing, "fork": fork })
}

/// A peer's record.
pub fn history((peer, history): &(String, History)) -> Value {
    json!({
        "peer": peer,
        "trust": history.trust(now_ms()),
        "successes": history.successes,
        "failures": history.failures,
        "mean_latency_ms": history.latency_ms.checked_div(history.successes),
    })
}

/// An agreement, and how it was kept.
pub fn deal(Deal { peer, route, terms, record, ends_at_secs, .. }: &Deal) -> Value {
    json!({
        "id": terms.id,
        "side": if peer.is_empty() { "seller" } else { "buyer" },
        "peer": Some(peer).filter(|peer| !peer.is_empty()),
        "provider": terms.provider,
        "route": route,
        "network": farthing_core::caip2(terms.chain_id),
        "token": spell_token(terms.chain_id, terms.token),
        "amount": terms.price,
        "min_deposit": terms.min_deposit,
        "ends_at": time(*ends_at_secs),
        "holds": now_ms() / 1000 <= *ends_at_secs,
        "service": terms.service,
        "calls": record.calls,
        "slow": record.slow,
        "failed": record.failed,
        "violations": record.violations(terms.service),
        "below_availability": record.is_unavailable(terms.service),
        "penalties_paid": record.penalties,
        "penalties_owed": record.owed(terms.service),
    })
}

/// A dispute.
pub fn dispute(DisputeCase { dispute, created_at_ms, is_sender, awarded }: &DisputeCase) -> Value {
    json!({
        "channel": dispute.evidence.channel.id(),
        "side": if *is_sender { "sender" } else { "receiver" },
        "grievance": dispute.grievance,
        "reason": dispute.reason,
        "action": match dispute.grievance {
            _ if *is_sender => "exit",
            Grievance::UnderpaidClose => "challenge",
            _ => "close",
        },
        "state": if awarded.is_some() { "decided" } else { "open" },
        "owed": dispute.owed,
        "awarded": awarded,
        "created_at": rfc3339(*created_at_ms),
        "evidence": dispute.evidence,
    })
}

/// The policy, with what counts against its daily limit.
pub fn policy(policy: &Policy, spent_today: Option<Price>) -> Value {
    let mut json = json!(policy);
    json["spent_today"] = json!(spent_today);
    json
}
