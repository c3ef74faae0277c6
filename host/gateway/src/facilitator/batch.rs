//! The facilitator's part in `batch-settlement`: it checks vouchers against the chain, and relays
//! what a seller has signed. It is nobody's `receiverAuthorizer`, since a caller could then have a
//! deposit refunded that its seller has yet to claim.

use std::collections::BTreeSet;

use alloy_primitives::{Address, B256, Bytes, U256};
use farthing_chain::{Head, Tag};
use farthing_core::{
    Amount, InvoiceState, Result, Terms,
    batch::{ClaimRow, Conditions, Payload, Purpose, State, contract},
    channel::{ChannelConfig, contract::units},
    error,
    x402::{self, Requirements},
};
use farthing_ledger::{Payment, RateLimit};
use farthing_paywall::{chain_unavailable, schemes::errands};
use farthing_settlement::{
    NetworkContext,
    rails::batch::{Effect, Task, read_states},
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::time::Instant;

use super::Asset;
use crate::Gateway;

const MAX_ROWS: usize = 100;

/// A request, and the terms that its seller set.
pub(super) struct Submission<'a> {
    pub gateway: &'a Gateway,
    pub context: &'a NetworkContext,
    pub settle_margin: std::time::Duration,
    pub asset: Asset,
    pub terms: Terms,
    pub asked: Requirements,
    pub payment: x402::Payment,
}

impl Submission<'_> {
    fn member<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        T::deserialize(&self.payment.payload[name])
            .map_err(|_| error!(MalformedPayment, "`{name}` is missing or wrong"))
    }

    fn signature(&self, name: &str) -> Result<Bytes> {
        self.member::<Option<Bytes>>(name)?.ok_or_else(|| {
            error!(InvalidSignature, "`{name}` is missing: this facilitator signs nothing, so give your server a `receiverAuthorizerSigner`")
        })
    }

    async fn states(&self, ids: &[B256], at: Tag) -> Result<Vec<State>> {
        read_states(&self.context.chain, ids, at).await.map_err(chain_unavailable)
    }

    async fn state(&self, id: B256, at: Tag) -> Result<State> {
        Ok(self.states(&[id], at).await?.first().copied().unwrap_or_default())
    }

    async fn head(&self) -> Result<Head> {
        self.context.chain.head().await.map_err(chain_unavailable)
    }

    fn payload(&self) -> Result<Payload> {
        self.payment.check_network(&self.terms.network)?;
        let payload = Payload::from_json(&self.payment.payload, self.terms.network.chain_id)?;
        payload.verify(&self.terms).map(|_| payload)
    }

    /// The payer, if the payload names one.
    pub fn payer(&self) -> Option<String> {
        self.payment.payload["channelConfig"]["payer"]
            .as_str()?
            .parse()
            .ok()
            .map(|payer: Address| payer.to_string())
    }

    /// The channel's state, if the payload would pay the terms.
    pub async fn verify(&self) -> Result<Value> {
        let (Payload { config, voucher, purpose, .. }, head) =
            (self.payload()?, self.head().await?);
        let Conditions { receiver_authorizer, withdraw_delay, .. } =
            Conditions::read(&self.asked.extra)?;
        if (config.operator, config.challenge_secs) != (receiver_authorizer, withdraw_delay) {
            return Err(error!(
                PaymentUnsettleable,
                "the channel's `receiverAuthorizer` or `withdrawDelay` is not the seller's"
            ));
        }
        let state = self.state(config.id(), Tag::Block(head.number)).await?;
        let (added, price) = match &purpose {
            Purpose::Voucher => (Amount::ZERO, self.terms.amount),
            Purpose::Refund(_) => (Amount::ZERO, Amount::ZERO),
            Purpose::Deposit(deposit) => {
                let task = errands::deposit_task(&config, deposit)?;
                let rules = (self.asset.least, self.settle_margin, self.asset.max_gas_per_payment);
                errands::check_deposit(self.context, (config.sender, deposit, &task), rules, &head)
                    .await?;
                (deposit.amount, self.terms.amount)
            }
        };
        let (balance, signed) = (state.balance.saturating_add(added), voucher.amount);
        match () {
            _ if balance == Amount::ZERO => {
                Err(error!(UnknownChannel, "the channel has no deposit"))
            }
            _ if signed > balance => Err(error!(
                InsufficientFunds,
                "the voucher is for {signed}, and the balance is {balance}"
            )),
            _ if signed < state.claimed.saturating_add(price) => Err(error!(
                InvalidVoucher,
                "the voucher is for {signed}, and {} is claimed already", state.claimed
            )),
            _ => Ok(state.to_json(config.id())),
        }
    }

    /// The members of the answer to `/settle`, once the transaction is in a block or has been sent.
    pub async fn settle(&self) -> Result<Value> {
        let (context, head) = (self.context, self.head().await?);
        let (task, channel) = match self.payment.payload["type"].as_str() {
            Some("claim") => (self.claim().await?, None),
            Some("settle") => (self.transfer().await?, None),
            _ => self.move_funds().map(|(task, payload)| (task, Some(payload)))?,
        };
        if !errands::is_queued(context, &task.effect).await? {
            let limits = self.try_out(&task, channel.as_ref()).await?;
            errands::queue(context, &task, (limits, false), &head).await?;
        }
        let deadline = Instant::now() + self.gateway.facilitator()?.settle_wait;
        let has_ended =
            |errand: &Payment| errand.block.is_some() || errand.state == InvoiceState::Released;
        let errand =
            errands::wait(context, task.effect.id(context.network.chain_id), deadline, has_ended)
                .await?;
        let (tx_hash, block) = match errand {
            Some(errand) if errand.state == InvoiceState::Released => {
                return Err(errands::failure(&errand));
            }
            Some(Payment { transaction: Some(sent), block: Some(block), .. }) => {
                (sent.key(), block)
            }
            Some(Payment { transaction: Some(sent), .. }) => {
                return Ok(
                    json!({ "transaction": sent.key(), "errorReason": "settlement_pending" }),
                );
            }
            _ => {
                return Err(error!(
                    SettlementTimeout,
                    "the transaction is queued, and not sent yet; ask again"
                ));
            }
        };
        let receipt = context.chain.receipt(tx_hash).await.map_err(chain_unavailable)?;
        let amount = receipt.and_then(|receipt| task.effect.amount_in(&receipt.logs));
        let mut answer = json!({ "success": true, "transaction": tx_hash, "amount": amount.map(|it| it.to_string()).unwrap_or_default() });
        if let Some(Payload { config, voucher, purpose, .. }) = channel {
            let state = self.state(config.id(), Tag::Block(block.max(head.number))).await?;
            // Its nonce can be used up by a transfer to the collector that funds nothing.
            if matches!(purpose, Purpose::Deposit(_)) && voucher.amount > state.balance {
                return Err(error!(
                    InsufficientFunds,
                    "the channel holds {}, less than the voucher", state.balance
                ));
            }
            answer["extra"] = json!({ "channelState": state.to_json(config.id()) });
        }
        Ok(answer)
    }

    /// Returns the limits that it counts against.
    async fn try_out(&self, task: &Task, payload: Option<&Payload>) -> Result<Vec<RateLimit>> {
        let gasless =
            |config: &ChannelConfig| self.gateway.paywall.settings.limits.on_gasless(config.sender);
        if let Some(Payload { config, purpose: Purpose::Deposit(_), .. }) = payload {
            self.verify().await?;
            // Only the seller knows what is charged, so a top-up is taken to be earned.
            let is_new = self.state(config.id(), Tag::Latest).await?.unclaimed() == Amount::ZERO;
            return Ok(if is_new { gasless(config) } else { Vec::new() });
        }
        let most_gas = self.asset.max_gas_per_payment.saturating_mul(task.effect.weight());
        errands::try_out(self.context, task, most_gas, Tag::Latest).await?;
        Ok(payload.map(|payload| gasless(&payload.config)).unwrap_or_default())
    }

    /// A deposit, or a refund after its claim.
    fn move_funds(&self) -> Result<(Task, Payload)> {
        let payload = self.payload()?;
        let task = match &payload.purpose {
            Purpose::Deposit(deposit) => errands::deposit_task(&payload.config, deposit)?,
            Purpose::Refund(Some(amount)) => {
                let (rows, nonce) =
                    (self.rows()?, self.member::<Amount>("refundNonce")?.units().saturating_to());
                let refund = contract::calldata(&contract::refundWithSignatureCall {
                    config: (&payload.config).into(),
                    amount: units(*amount)?,
                    nonce: U256::from(nonce),
                    signature: self.signature("refundAuthorizerSignature")?,
                });
                let claim = (!rows.is_empty()).then(|| self.claim_call(&rows)).transpose()?;
                let calldata = contract::together(claim.into_iter().chain([refund])).data;
                Task { calldata, effect: Effect::Refund(payload.config.id(), nonce) }
            }
            _ => {
                return Err(error!(
                    MalformedPayment,
                    "only a deposit, a claim, a settle or a refund with its `amount` is settled"
                ));
            }
        };
        Ok((task, payload))
    }

    fn rows(&self) -> Result<Vec<ClaimRow>> {
        let (entries, Terms { network, pay_to, .. }) =
            (self.member::<Vec<Value>>("claims")?, &self.terms);
        if entries.len() > MAX_ROWS {
            return Err(error!(InvalidRequest, "a claim has at most {MAX_ROWS} rows"));
        }
        let read = |entry| {
            let row = ClaimRow::from_json(entry, network.chain_id)?;
            let is_ours =
                (row.config.receiver, row.config.token) == (*pay_to, network.token.address);
            is_ours.then_some(row).ok_or_else(|| {
                error!(
                    WrongPayee,
                    "a claim's channels must pay {pay_to} in {}", network.token.symbol
                )
            })
        };
        entries.iter().map(read).collect()
    }

    fn claim_call(&self, rows: &[ClaimRow]) -> Result<Bytes> {
        let rows = rows
            .iter()
            .map(|row| row.for_contract().map_err(|why| in_row(row, why)))
            .collect::<Result<_>>()?;
        Ok(contract::calldata(&contract::claimWithSignatureCall {
            rows,
            signature: self.signature("claimAuthorizerSignature")?,
        }))
    }

    /// Its seller signed the rows as one, so a bad one can only be named.
    async fn claim(&self) -> Result<Task> {
        let rows = self.rows()?;
        let totals: Vec<_> = rows.iter().map(|row| (row.config.id(), row.total)).collect();
        let task =
            Task { calldata: self.claim_call(&rows)?, effect: Effect::Claim(totals.clone()) };
        if errands::is_queued(self.context, &task.effect).await? {
            return Ok(task);
        }
        let mut gain = Amount::ZERO;
        let ids: Vec<_> = totals.iter().map(|(id, _)| *id).collect();
        if ids.iter().collect::<BTreeSet<_>>().len() < ids.len() {
            return Err(error!(InvalidRequest, "a claim names a channel twice"));
        }
        for (row, state) in rows.iter().zip(self.states(&ids, Tag::Latest).await?) {
            if row.total > state.balance {
                return Err(in_row(
                    row,
                    error!(
                        InsufficientFunds,
                        "{} is over its balance of {}", row.total, state.balance
                    ),
                ));
            }
            gain = gain.saturating_add(row.total.saturating_sub(state.claimed));
        }
        self.check_worth(gain).map(|()| task)
    }

    async fn transfer(&self) -> Result<Task> {
        let (receiver, token) = (self.terms.pay_to, self.terms.network.token.address);
        if (self.member("receiver")?, self.member("token")?) != (receiver, token) {
            return Err(error!(
                WrongPayee,
                "`receiver` and `token` must be those of the requirements"
            ));
        }
        let takings = self.context.chain.read(
            contract::ADDRESS,
            contract::receiversCall { receiver, token },
            Tag::Latest,
        );
        let takings = takings.await.map_err(chain_unavailable)?;
        let effect = Effect::Settle(receiver, token, Amount::from_u128(takings.totalClaimed));
        if !errands::is_queued(self.context, &effect).await? {
            self.check_worth(Amount::from_u128(
                takings.totalClaimed.saturating_sub(takings.totalSettled),
            ))?;
        }
        Ok(Task { calldata: contract::calldata(&contract::settleCall { receiver, token }), effect })
    }

    fn check_worth(&self, sum: Amount) -> Result<()> {
        let token = &self.terms.network.token;
        (sum >= self.asset.least && sum > Amount::ZERO).then_some(()).ok_or_else(|| {
            error!(
                WrongAmount,
                "it would move {}, and this facilitator settles no less than {}",
                token.display(sum),
                token.display(self.asset.least)
            )
        })
    }
}

fn in_row(row: &ClaimRow, why: farthing_core::Error) -> farthing_core::Error {
    farthing_core::Error::new(why.code, format!("leave out channel {}: {why}", row.config.id()))
}
