//! The demo's routed payment: to a peer that the payer has no channel with.

use std::{fs, sync::Arc, time::Instant};

use anyhow::{Context, Result, ensure};
use farthing_chain::keys::random;
use farthing_core::{Address, Amount, Price, SecretKey, channel::Wish};
use farthing_link::{Channel, Node, PeerAddress};
use farthing_payer::channels::{self, KeyWallet};
use farthing_service::{
    config::{Config, Store},
    service::Service,
    wallets,
};
use serde_json::{Value, json};

use super::PATIENCE;
use crate::{
    dev::{NETWORK, Stack},
    output::labelled,
};

/// A node with a ledger of its own.
struct Peer {
    service: Service,
    store: Store,
    address: PeerAddress,
    pay_to: Address,
}

async fn start(stack: &Stack, name: &str) -> Result<Peer> {
    let (folder, relayer) = (stack.folder.join(name), SecretKey::from_bytes(&random()?)?);
    let (pay_to, rpc) = (Address::from(random::<20>()?), &stack.anvil.url);
    fs::create_dir_all(&folder)?;
    wallets::write_key_file(&folder.join("relayer.key"), &relayer)?;
    stack
        .chain
        .request::<Value>("anvil_setBalance", json!([relayer.address(), "0xde0b6b3a7640000"]))
        .await?;
    let text = format!(
        r#"gateway = {{ listen = "127.0.0.1:0" }}
node = {{ listen = ["/ip4/127.0.0.1/tcp/0"], announce_secs = 6 }}
signer = {{ key_file = "relayer.key" }}

[networks.base-sepolia]
rpc = ["{rpc}"]
confirmations = 1
poll_ms = 50
batch_wait_ms = 0
channels = {{ watch_secs = 1, forward = {{ pay_to = "{pay_to}", fee = "0.0001 USDC" }} }}
"#
    );
    fs::write(folder.join("farthing.toml"), text)?;
    let config = Config::load(&folder.join("farthing.toml"))?;
    let service = Service::start(&config, None).await?;
    let address = service.p2p.first().context("the node has no listener")?.to_string().parse()?;
    Ok(Peer { service, store: config.store.clone(), address, pay_to })
}

async fn open(store: &Store, key: &SecretKey, to: &Peer, node: &Node) -> Result<Channel> {
    let (deposit, max_challenge_secs) = ("1 USDC".parse()?, Wish::MAX_CHALLENGE_SECS);
    let wish = Wish { network: NETWORK, deposit, provider: None, pay_to: None, max_challenge_secs };
    let (context, wallet) =
        (channels::context(&store.open().await?), KeyWallet(Arc::new(key.clone())));
    Ok(Channel::open(&context, &to.address, &wish, node, &wallet).await?)
}

pub async fn show(stack: &Stack) -> Result<(Value, String)> {
    let (hop, payee) = (start(stack, "hop").await?, start(stack, "payee").await?);
    let shown = pay(stack, &hop, &payee).await;
    tokio::join!(hop.service.stop(), payee.service.stop());
    shown
}

async fn pay(stack: &Stack, hop: &Peer, payee: &Peer) -> Result<(Value, String)> {
    let (node, token) = (channels::node(&stack.chain)?, &NETWORK.token);
    let second = open(&hop.store, &stack.wallets[1], payee, &node).await?;
    let first = open(&stack.config.store, &stack.wallets[0], hop, &node).await?;
    let (amount, began) = ("0.01 USDC".parse::<Price>()?.in_units(token)?, Instant::now());
    while let Err(unheard) =
        first.route(first.route_query(payee.address.peer.to_string(), amount)).await
    {
        ensure!(began.elapsed() < PATIENCE, unheard);
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
    let payment = first.pay_to(&payee.address, amount, amount).await?;
    tokio::try_join!(first.close(&node), second.close(&node))?;
    let got: [Amount; 2] = stack.balances([hop.pay_to, payee.pay_to]).await?;
    ensure!(
        got == [payment.amount, amount],
        "the balances did not move by the payment and its fee"
    );

    let table = labelled([
        ("Route", format!("by {} to {}", hop.address.peer, payee.address.peer)),
        (
            "Paid",
            format!(
                "{} under one hash lock a channel, as {}",
                token.display(payment.amount),
                payment.id
            ),
        ),
        (
            "Hop",
            format!(
                "got {}, and passed all but {} on",
                token.display(got[0]),
                token.display(payment.fee)
            ),
        ),
        ("Payee", format!("got {}", token.display(got[1]))),
    ]);
    Ok((
        json!({ "payment_id": payment.id, "amount": amount, "fee": payment.fee, "hop_got": got[0], "payee_got": got[1] }),
        format!(
            "An agent paid a peer that it has no channel with, and both channels were settled.\n\n{table}"
        ),
    ))
}
