//! A buyer's verbs.

use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;
use farthing_core::{Code, PaymentId, Price, error, printable, spell};
use farthing_ledger::market::Kept;
use farthing_market::{Buyer, Shopping};
use farthing_payer::Request;
use farthing_paywall::rfc3339;
use farthing_service::{
    progress::{waiting, while_waiting},
    wallets,
};
use serde_json::{Value, json};

use super::{Rating, Visit};
use crate::{
    buying::SPENDER,
    commands::fetch::describe_payment,
    exchange::{ExchangeOptions, Spent},
};

const MAX_LISTED: u32 = 1000;
/// The paid answer waits for the checks.
const CHECKING: Duration = Duration::from_secs(5);

#[derive(Args)]
pub struct Buy {
    /// The listing's id
    listing: u32,
    /// The most to pay, such as "0.01 USDC". Never more than the listed price is paid
    #[arg(long, value_name = "AMOUNT")]
    max: Price,
    /// A parameter for the endpoint's query, as NAME=VALUE; repeat it for more
    #[arg(long = "query", short, value_name = "NAME=VALUE", value_parser = parameter)]
    query: Vec<(String, String)>,
    /// Your own agent, for the receipt to name [default: anonymous]
    #[arg(long, value_name = "ID", default_value_t = 0, hide_default_value = true)]
    agent: u32,
    #[command(flatten)]
    exchange: ExchangeOptions,
    #[command(flatten)]
    payer: wallets::Payer,
}

fn parameter(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.into(), value.into())).ok_or("write NAME=VALUE")
}

#[derive(Args)]
pub struct Log {
    /// The purchase's payment id
    payment: PaymentId,
    #[command(flatten)]
    payer: wallets::Payer,
}

#[derive(Args)]
pub struct Rate {
    #[command(flatten)]
    purchase: Log,
    #[command(flatten)]
    rating: Rating,
}

async fn verdict<T: serde::Serialize>(
    check: impl Future<Output = farthing_core::Result<T>>,
) -> (Value, String) {
    let late = error!(ChainUnavailable, "the chain did not answer in {} s", CHECKING.as_secs());
    match tokio::time::timeout(CHECKING, check).await.unwrap_or(Err(late)) {
        Ok(signed) => (json!(signed), "holds".into()),
        Err(why) if why.code == Code::ChainUnavailable => {
            (json!({ "error": why }), format!("is kept, and not checked: {why}"))
        }
        Err(why) => (json!({ "error": why }), format!("does not hold: {why}")),
    }
}

impl Visit {
    pub(super) async fn buyer(&self) -> Result<Buyer> {
        Ok(Buyer { marketplace: self.marketplace().await?, spender: SPENDER.into(), gas: None })
    }

    pub(super) async fn buy(
        &self,
        Buy { listing, max, query, agent, exchange, payer }: Buy,
    ) -> Result<()> {
        let ((method, headers, body), buyer) = (exchange.request.read()?, self.buyer().await?);
        let (listing, mut url) = buyer.offer(listing, &max).await?;
        if !query.is_empty() {
            url.query_pairs_mut().extend_pairs(query);
        }
        let (file, account) =
            (exchange.open_output()?, self.account_at(&buyer.marketplace, &payer).await?);
        let request = Request { method, url, headers, body };
        let timeout = Duration::from_secs(exchange.timeout);
        let shopping = Shopping { listing, request, buyer_agent_id: agent, timeout };
        let (reply, sale) = while_waiting(
            "Paying, and waiting for the answer",
            buyer.buy(account.signer, shopping),
        )
        .await?;
        let mut payment = describe_payment(&reply);
        if let Some((Spent { json, whom: line, .. }, sale)) = payment.as_mut().zip(sale) {
            let (receipt, auth) =
                tokio::join!(verdict(buyer.receipt(&sale)), verdict(buyer.feedback_auth(&sale)));
            (json["seller_receipt"], json["feedback_auth"]) = (receipt.0, auth.0);
            let id = json["payment_id"].as_str().unwrap_or_default();
            *line += &format!(
                "\nfor `farthing market log {id}`, the seller's receipt {}\nfor `farthing market rate {id} SCORE`, its feedbackAuth {}",
                receipt.1, auth.1
            );
        }
        exchange.show(reply, payment, file, self.out).await
    }

    pub(super) async fn purchases(&self) -> Result<()> {
        let buyer = self.buyer().await?;
        let (sales, token) = (buyer.sales(MAX_LISTED).await?, &buyer.marketplace.network.token);
        let line = |Kept { payment_id, created_at_ms, sale, logging, rating }: &Kept| {
            let deeds = [logging.mined.map(|_| "logged"), rating.mined.map(|_| "rated")];
            let line = format!(
                "{payment_id}  {}  listing {}  {}  {}",
                rfc3339(*created_at_ms),
                sale.listing_id.unwrap_or_default(),
                token.display(sale.amount),
                deeds.into_iter().flatten().collect::<Vec<_>>().join(", "),
            );
            printable(line.trim_end(), 200)
        };
        let record = |Kept { payment_id, created_at_ms, sale, logging, rating }: &Kept| {
            json!({
                "payment_id": payment_id,
                "created_at": rfc3339(*created_at_ms),
                "listing_id": sale.listing_id,
                "payer": spell(buyer.marketplace.network.chain_id, sale.payer),
                "amount": sale.amount,
                "seller_receipt": sale.seller_receipt,
                "feedback_auth": sale.feedback_auth,
                "log_transaction": logging.mined,
                "rate_transaction": rating.mined,
            })
        };
        let lines: Vec<String> = sales.iter().map(line).collect();
        let text =
            if lines.is_empty() { "Nothing was bought here.".into() } else { lines.join("\n") };
        self.out.show(&json!({ "purchases": sales.iter().map(record).collect::<Vec<_>>() }), text)
    }

    pub(super) async fn log(&self, Log { payment, payer }: Log) -> Result<()> {
        let buyer = self.buyer().await?;
        let kept = buyer.sale(payment).await?;
        let is_signed = kept.sale.seller_receipt.is_some();
        ensure!(is_signed, error!(InvalidAttestation, "its seller gave no receipt"));
        let (account, spinner) =
            (self.account_at(&buyer.marketplace, &payer).await?, waiting("Sending"));
        let (id, hash) = buyer.log(&account, kept).await.map_err(farthing_core::Error::from)?;
        drop(spinner);
        self.out.show(
            &json!({ "purchase_id": id, "transaction": hash }),
            format!("It is purchase {id} of the log, in {hash}."),
        )
    }

    pub(super) async fn rate(
        &self,
        Rate { purchase: Log { payment, payer }, rating }: Rate,
    ) -> Result<()> {
        let bridge = async {
            let buyer = self.buyer().await?;
            let auth = buyer.feedback_auth(&buyer.sale(payment).await?.sale).await?;
            let card =
                buyer.marketplace.agent_card(auth.statement.agent_id.saturating_to()).await?;
            Ok(card.profile.bridge.filter(|bridge| Some(bridge.wallet) == card.agent.owner))
        };
        let (feedback, buyer) = (rating.feedback(&self.place, bridge).await?, self.buyer().await?);
        let kept = buyer.sale(payment).await?;
        let (account, spinner) =
            (self.account_at(&buyer.marketplace, &payer).await?, waiting("Sending"));
        let (agent, hash) =
            buyer.rate(&account, kept, &feedback).await.map_err(farthing_core::Error::from)?;
        drop(spinner);
        self.show_rating(agent.saturating_to(), feedback.score, hash)
    }

    pub(super) fn show_rating(
        &self,
        agent: u64,
        score: u32,
        hash: farthing_core::B256,
    ) -> Result<()> {
        self.out.show(
            &json!({ "agent_id": agent, "score": score, "transaction": hash }),
            format!("Agent {agent} has your score of {score}, in {hash}."),
        )
    }
}
