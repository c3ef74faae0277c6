//! `farthing channel close` and `withdraw`. Leaving alone needs only the wallet and the channel's
//! id, so it works for a channel whose storage is lost, a browser's included.

use anyhow::{Context, Result, ensure};
use clap::Args;
use farthing_admin::{ChannelRecord, views};
use farthing_core::{
    Address, Amount, AnyAddress, B256, Family, algorand,
    channel::contract::{self, State},
    error,
};
use farthing_ledger::now_ms;
use farthing_link::{Channel, Escrow};
use farthing_service::{progress::waiting, wallets};
use serde_json::json;

use super::{Buyer, Id};
use crate::place::Wanted;

#[derive(Args)]
pub struct Close {
    #[command(flatten)]
    channel: Id,
    /// Leave without the seller: this begins the challenge period, and `withdraw` follows it
    #[arg(long, visible_alias = "force")]
    alone: bool,
    #[command(flatten)]
    signing: Signing,
}

#[derive(Args)]
pub struct Withdraw {
    #[command(flatten)]
    channel: Id,
    /// Send your own share there, if your wallet cannot receive it
    #[arg(long, value_name = "ADDRESS")]
    to: Option<AnyAddress>,
    #[command(flatten)]
    signing: Signing,
}

#[derive(Args)]
struct Signing {
    /// Which of the configuration's networks, for a channel that is not stored here
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    /// The Algorand application that holds such a channel [default: the configuration's]
    #[arg(long, value_name = "ID")]
    application: Option<u64>,
    #[command(flatten)]
    payer: wallets::Payer,
}

impl Buyer {
    pub(super) async fn close(
        &self,
        Close { channel: Id { id }, alone, signing }: Close,
    ) -> Result<()> {
        let ledger = &self.place.ledger;
        if alone {
            let (stored, node, contract) = self.locate(id, &signing).await?;
            let wallet = self.place.wallet(&signing.payer).await?;
            let spinner = waiting("Sending the transaction");
            let state = node.request_exit(&wallet, contract, id).await?;
            drop(spinner);
            return self.show_state(id, stored, &*node, state).await;
        }
        if ledger.tab(id).await?.is_none() && ledger.channel(id).await?.is_some() {
            let channel = ledger.close_channel(id, None, now_ms()).await??;
            let text = format!(
                "{}\nIt takes no more payments, and the worker settles it.",
                self.incoming_line(&channel)
            );
            return self.out.show(&json!(ChannelRecord::from(&channel)), text);
        }
        ensure!(
            ledger.tab(id).await?.is_some(),
            error!(
                UnknownChannel,
                "no stored channel has this id; its wallet can still leave it, with --alone"
            )
        );
        let channel = self.channel(id).await?;
        let (node, spinner) =
            (self.node_of(&channel).await?, waiting("Waiting for the seller to settle"));
        let tab = channel.close_advising(&*node, ", with --alone").await?;
        drop(spinner);
        self.show(&tab)
    }

    pub(super) async fn withdraw(
        &self,
        Withdraw { channel: Id { id }, to, signing }: Withdraw,
    ) -> Result<()> {
        let (stored, node, contract) = self.locate(id, &signing).await?;
        let wallet = self.place.wallet(&signing.payer).await?;
        let spinner = waiting("Sending the transaction");
        let state = node.withdraw(&wallet, contract, id, to).await?;
        drop(spinner);
        self.show_state(id, stored, &*node, state).await
    }

    /// The channel if we pay over it, a node of its chain, and its contract.
    async fn locate(
        &self,
        id: B256,
        signing: &Signing,
    ) -> Result<(Option<Channel>, Box<dyn Escrow>, Address)> {
        if self.place.ledger.tab(id).await?.is_some() {
            let channel = self.channel(id).await?;
            let (node, contract) = (self.node_of(&channel).await?, channel.config.contract);
            return Ok((Some(channel), node, contract));
        }
        let incoming = self.place.ledger.channel(id).await?.map(|channel| channel.config);
        let wanted = incoming.map_or(Wanted::Named(signing.network.as_deref()), |config| {
            Wanted::Id(config.chain_id)
        });
        let node = self.place.node(self.rpc.as_ref(), wanted).await?;
        let contract = match (incoming, Family::of(node.chain_id())) {
            (Some(config), _) => config.contract,
            (None, Family::Algorand) => {
                let named = signing.application.or(self.place.application(node.chain_id()));
                algorand::numbered(named.context(
                    "the channel is not stored here; name its application with --application",
                )?)
            }
            _ => contract::ADDRESS,
        };
        Ok((None, node, contract))
    }

    async fn show_state(
        &self,
        id: B256,
        stored: Option<Channel>,
        node: &dyn Escrow,
        state: State,
    ) -> Result<()> {
        let mut json = match stored {
            Some(channel) => views::tab(&*channel.look(node).await?),
            None => json!({
                "id": id,
                "state": if state.isSettled { "settled" } else if state.is_leaving() { "closing" } else { "active" },
                "deposit": Amount::from_u128(state.deposit),
                "spent": Amount::from_u128(state.payout),
                "deadline": Some(state.deadline).filter(|secs| *secs > 0).map(views::time),
            }),
        };
        let is_paid = state.is_paid_out();
        json["paid_out"] = is_paid.into();
        let text = match (state.isSettled, is_paid) {
            (true, true) => "The channel is settled, and both sides have their shares.".into(),
            (true, false) => "The channel is settled, and a transfer failed. Its owner can run `farthing channel withdraw --to`.".into(),
            (false, _) if !state.is_leaving() => "The receiver has what was booked, and the channel stays open.".into(),
            (false, _) => format!("The challenge period ends at {}. Run `farthing channel withdraw` after that.", views::time(state.deadline)),
        };
        self.out.show(&json, text)
    }
}
