//! The wallet's bond.

use alloc::{format, string::String};

use alloy_sol_types::SolCall;
use serde::Serialize;

use super::price;
use crate::{
    Amount, Network, Price, Result,
    bond::contract::{self, ADDRESS, Account},
    channel::contract::units,
    clock, error,
    evm::{Call, token},
    named_enum,
    payer::rails::{
        Age, Means, TransactionSender, intents::tally_name, means::read, restoring::guard_bond,
        state::PayerState, tally::Cover,
    },
};

named_enum! {
    /// Where a bond stands.
    pub enum State {
        /// There is no deposit.
        None = "none",
        /// It backs new intents.
        Active = "active",
        /// Its withdrawal is requested.
        Withdrawing = "withdrawing",
        /// It belongs to the sellers that it left unpaid.
        Slashed = "slashed",
    }
}

/// A bond.
#[derive(Clone, Debug, Serialize)]
pub struct Status {
    /// Where it stands.
    pub state: State,
    /// What pays intents.
    pub bond: Price,
    /// What is lost by signing more than that.
    pub stake: Price,
    /// The bond, less the intents that could still settle.
    pub available: Price,
    /// When it can be withdrawn, once that is requested.
    pub withdrawable_at: Option<String>,
}

async fn standing(means: &impl Means, network: &Network) -> Result<(Account, u64)> {
    let asked = contract::standingCall { agent: means.payer(), token: network.token.address };
    let found = read(means, (network.chain_id, ADDRESS), asked, Age::Fresh).await?;
    Ok((found.account, found.time.saturating_to()))
}

async fn send(
    sender: &impl TransactionSender,
    network: &Network,
    function: impl SolCall,
) -> Result<Status> {
    sender.transact(network.chain_id, Call::new(ADDRESS, &function)).await?;
    show(sender, network).await
}

fn refuse(account: &Account) -> crate::Error {
    error!(
        NotAllowed,
        "the wallet's bond {}",
        account.objection().unwrap_or("is not being withdrawn")
    )
}

/// Reads it.
pub async fn show(means: &impl Means, network: &Network) -> Result<Status> {
    let (account, time_secs) = standing(means, network).await?;
    if account.stake > 0 {
        guard_bond(means, network, account.paid).await?;
    }
    let cover = Cover { paid: Amount::from_u128(account.paid), left: account.usable(), time_secs };
    let (name, now_secs) = (tally_name(network, ADDRESS), means.now_secs());
    let room = PayerState::edit(means, |payer_state| {
        Ok(payer_state.clone().tally(&name, now_secs)?.room(cover))
    });
    let state = match account {
        Account { repayableAt: 1.., .. } => State::Slashed,
        Account { withdrawableAt: 1.., .. } => State::Withdrawing,
        Account { stake: 0, .. } => State::None,
        _ => State::Active,
    };
    Ok(Status {
        state,
        bond: price(Amount::from_u128(account.bond), network)?,
        stake: price(Amount::from_u128(account.stake), network)?,
        available: price(room.await?, network)?,
        withdrawable_at: (state == State::Withdrawing)
            .then(|| clock::format(account.withdrawableAt)),
    })
}

/// Adds `sum` to it, of which a tenth becomes stake.
pub async fn deposit(
    sender: &impl TransactionSender,
    network: &Network,
    sum: &Price,
) -> Result<Status> {
    let (amount, token, owner) =
        (sum.in_units(&network.token)?, network.token.address, sender.payer());
    if amount == Amount::ZERO {
        return Err(error!(InvalidAmount, "the deposit is zero"));
    }
    let (account, _) = standing(sender, network).await?;
    if account.stake > 0 && account.objection().is_some() {
        return Err(refuse(&account));
    }
    let at = (network.chain_id, token);
    let held =
        Amount::new(read(sender, at, token::balanceOfCall { account: owner }, Age::Fresh).await?);
    if held < amount {
        let held = network.token.display(held);
        return Err(error!(InsufficientFunds, "{owner} has {held}, and the deposit is {sum}"));
    }
    if read(sender, at, token::allowanceCall { owner, spender: ADDRESS }, Age::Fresh).await?
        < amount.units()
    {
        let approve = token::approveCall { spender: ADDRESS, amount: amount.units() };
        sender.transact(network.chain_id, Call::new(token, &approve)).await?;
    }
    // Before the deposit, which no forgotten intent can rest on.
    guard_bond(sender, network, account.paid).await?;
    let (name, now_secs) = (tally_name(network, ADDRESS), sender.now_secs());
    PayerState::edit(sender, |payer_state| {
        payer_state.tally(&name, now_secs).map(|tally| tally.is_depositor = true)
    })
    .await?;
    send(sender, network, contract::depositCall { token, amount: units(amount)? }).await
}

/// Takes the next step towards having it all back: the request, and after the delay the withdrawal.
pub async fn withdraw(sender: &impl TransactionSender, network: &Network) -> Result<Status> {
    let ((account, time_secs), token) = (standing(sender, network).await?, network.token.address);
    match account {
        Account { repayableAt: 1.., .. } | Account { stake: 0, .. } => Err(refuse(&account)),
        Account { withdrawableAt: 0, .. } => {
            send(sender, network, contract::requestWithdrawalCall { token }).await
        }
        // An idle chain's newest block can be older than the time of its next.
        _ if time_secs.max(sender.now_secs()) < account.withdrawableAt => {
            show(sender, network).await
        }
        _ => send(sender, network, contract::withdrawCall { token, to: sender.payer() }).await,
    }
}

/// Takes a request to withdraw back.
pub async fn cancel(sender: &impl TransactionSender, network: &Network) -> Result<Status> {
    match standing(sender, network).await?.0 {
        Account { repayableAt: 0, withdrawableAt: 1.., .. } => {
            send(sender, network, contract::cancelWithdrawalCall { token: network.token.address })
                .await
        }
        account => Err(refuse(&account)),
    }
}
