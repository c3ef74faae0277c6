//! `farthing channel`.

mod calling;
mod disputes;
mod leaving;
mod routing;
mod show;

use anyhow::Result;
use clap::{Args, Subcommand};
use farthing_admin::views;
use farthing_core::{
    AnyAddress, B256, Price,
    channel::{Wish, parse_channel_id},
    error,
};
use farthing_link::{Channel, Escrow, PeerAddress, Wallet};
use farthing_payer::{channels, refuse_public_key};
use farthing_service::{
    http_url,
    progress::{waiting, while_waiting},
    wallets,
};
use reqwest::Url;
use serde_json::json;

use crate::{
    output::Output,
    place::{Place, PlaceOptions, Wanted},
};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    place: PlaceOptions,
    /// A node of the chain, unless --config names them
    #[arg(long, global = true, env = "FARTHING_RPC", hide_env_values = true, value_name = "URL", value_parser = http_url)]
    rpc: Option<Url>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Deposit into a new channel with a peer, or finish opening one
    Open(Open),
    /// Pay a channel's receiver, for no call
    Pay {
        #[command(flatten)]
        channel: Id,
        /// How much, such as "0.01 USDC"
        amount: Price,
        /// Pay this peer instead, by a route: its multiaddr or its id
        #[arg(long, value_name = "PEER")]
        to: Option<String>,
        /// The most for the hops of that route [default: a hundredth]
        #[arg(long, value_name = "AMOUNT", requires = "to")]
        max_fee: Option<Price>,
    },
    /// Make a call over a channel, and pay for it
    Fetch(calling::Options),
    /// Add to a channel's deposit
    TopUp {
        #[command(flatten)]
        channel: Id,
        /// How much
        amount: Price,
        #[command(flatten)]
        payer: wallets::Payer,
    },
    /// List the channels that you pay over, and those that pay the configuration's seller
    List,
    /// Bring a channel up to date with the chain, which frees its expired locks
    Refresh(Id),
    /// Settle a channel
    Close(leaving::Close),
    /// Take the money out of a channel whose challenge period is over
    Withdraw(leaving::Withdraw),
    /// Record what is wrong with a channel's other side, and end the channel on the chain
    Dispute(disputes::Options),
    /// List the disputes, and with --json their evidence
    Disputes,
    /// Print a channel's chain of signed receipts
    Receipts(Id),
}

#[derive(Args)]
struct Id {
    /// The channel's id
    #[arg(value_parser = parse_channel_id)]
    id: B256,
}

#[derive(Args)]
struct Open {
    /// The seller's multiaddr, ending in /p2p/ and its id
    peer: PeerAddress,
    /// How much, such as "5 USDC" or "0.01 ETH"
    #[arg(long, value_name = "AMOUNT")]
    deposit: Price,
    /// Take an offer that pays for this provider [default: the first that fits]
    #[arg(long, value_name = "NAME")]
    provider: Option<String>,
    /// Take only an offer with this receiver
    #[arg(long, value_name = "ADDRESS")]
    pay_to: Option<AnyAddress>,
    /// The longest challenge period to accept, which is how long leaving alone takes
    #[arg(long, value_name = "SECS", default_value_t = Wish::MAX_CHALLENGE_SECS)]
    max_challenge_secs: u32,
    /// Which of the configuration's networks
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    #[command(flatten)]
    payer: wallets::Payer,
}

struct Buyer {
    place: Place,
    rpc: Option<Url>,
    out: Output,
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let buyer = Buyer { place: Place::open(options.place).await?, rpc: options.rpc, out };
    match options.command {
        Command::Open(open) => buyer.open(open).await,
        Command::Pay { channel, amount, to: Some(to), max_fee } => {
            buyer.pay_to(buyer.channel(channel.id).await?, &to, &amount, max_fee).await
        }
        Command::Refresh(Id { id }) => {
            let channel = buyer.channel(id).await?;
            // The receiver may be gone, and the chain is what counts.
            let _ = channel.synchronize().await;
            buyer.show(&*channel.look(&*buyer.node_of(&channel).await?).await?)
        }
        Command::Pay { channel, amount, .. } => buyer.pay(channel.id, &amount).await,
        Command::Fetch(options) => buyer.fetch(options).await,
        Command::TopUp { channel, amount, payer } => {
            let channel = buyer.channel(channel.id).await?;
            let amount = amount.in_units(&channel.token)?;
            let (node, wallet) =
                (buyer.node_of(&channel).await?, buyer.place.wallet(&payer).await?);
            let spinner = waiting("Depositing, and waiting for the confirmations");
            let tab = channel.top_up(amount, &*node, &wallet).await?;
            drop(spinner);
            buyer.show(&tab)
        }
        Command::List => buyer.list().await,
        Command::Close(close) => buyer.close(close).await,
        Command::Withdraw(withdraw) => buyer.withdraw(withdraw).await,
        Command::Dispute(options) => buyer.dispute(options).await,
        Command::Disputes => buyer.disputes(None).await,
        Command::Receipts(Id { id }) => buyer.receipts(id).await,
    }
}

impl Buyer {
    async fn channel(&self, id: B256) -> Result<Channel> {
        Ok(Channel::load(&channels::context(&self.place.ledger), id).await?)
    }

    async fn node_of(&self, channel: &Channel) -> Result<Box<dyn Escrow>> {
        self.place.node(self.rpc.as_ref(), Wanted::Id(channel.config.chain_id)).await
    }

    async fn open(&self, open: Open) -> Result<()> {
        let Open { peer, deposit, provider, pay_to, max_challenge_secs, network, payer } = open;
        let node = self.place.node(self.rpc.as_ref(), Wanted::Named(network.as_deref())).await?;
        let network = self.place.network(node.chain_id())?;
        let pay_to = pay_to.map(|address| address.on(network.chain_id)).transpose()?;
        let wish = Wish { network, deposit, provider, pay_to, max_challenge_secs };
        // Before anyone is asked for a password.
        wish.deposit.in_units(&wish.token())?;
        let wallet = self.place.wallet(&payer).await?;
        refuse_public_key(&wish.network, wallet.address())?;
        let spinner = waiting("Depositing, and waiting for the confirmations");
        let channel =
            Channel::open(&channels::context(&self.place.ledger), &peer, &wish, &*node, &wallet)
                .await?;
        drop(spinner);
        self.show(&*channel.tab().await?)
    }

    async fn pay(&self, id: B256, price: &Price) -> Result<()> {
        let channel = self.channel(id).await?;
        let payment = channel.payment(price.in_units(&channel.token)?)?;
        let paid = while_waiting("Paying", channel.pay(payment)).await;
        let tab = channel.tab().await?;
        paid?;
        let left = channel.token.display(tab.available());
        self.out.show(
            &json!({ "payment_id": payment.id, "amount": payment.amount, "channel": views::tab(&tab) }),
            format!("Paid {price} to {} as {}. The channel has {left} left.", channel.config.parties()[1], payment.id),
        )
    }

    async fn receipts(&self, id: B256) -> Result<()> {
        let chain = self.place.ledger.receipt_chain(id).await?;
        let json =
            json!(chain.ok_or_else(|| error!(UnknownChannel, "no stored channel has this id"))?);
        self.out.show(&json, &json)
    }
}
