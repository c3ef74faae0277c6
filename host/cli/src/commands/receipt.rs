//! `farthing receipt`.

use std::path::{Path, PathBuf};

use alloy_primitives::Address;
use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use farthing_chain::{AnyChain, algorand::Application};
use farthing_core::{
    Amount, Network,
    attestation::{Attestation, SignedAttestation},
    channel::ReceiptChain,
    error, parse_address,
    solana::Landed,
};
use farthing_ipfs as ipfs;
use farthing_payer::channels;
use farthing_service::{files, http_url, progress::while_waiting};
use reqwest::Url;
use serde_json::{Value, json};

use crate::{
    output::{Output, labelled},
    web::get_text,
};

#[derive(Subcommand)]
pub enum Command {
    /// Check a receipt's signature, and with --rpc that the chain shows its payment
    Verify(Verify),
    /// Check a channel's chain of receipts, and with --rpc that the channel exists
    VerifyChain {
        /// What `farthing channel receipts` printed: a file, or - for standard input
        file: PathBuf,
        /// A node of the channel's network
        #[arg(long, env = "FARTHING_RPC", hide_env_values = true, value_name = "URL", value_parser = http_url)]
        rpc: Option<Url>,
    },
    /// Pin a chain of receipts on IPFS, which makes it public, and print its CID
    Pin {
        /// What `farthing channel receipts` printed: a file, or - for standard input
        file: PathBuf,
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Get such a chain from IPFS, check it, and print it
    Fetch {
        /// What `pin` printed
        cid: String,
        #[command(flatten)]
        daemon: Daemon,
    },
    /// Write a chain of receipts as a CAR file, with the CID that `pin` would give
    Export {
        /// What `farthing channel receipts` printed: a file, or - for standard input
        file: PathBuf,
        /// The new file
        #[arg(long, short, value_name = "FILE")]
        output: PathBuf,
    },
}

#[derive(Args)]
pub struct Daemon {
    /// Kubo's HTTP API
    #[arg(long, env = "FARTHING_IPFS", hide_env_values = true, default_value = "http://127.0.0.1:5001", value_name = "URL", value_parser = http_url)]
    ipfs: Url,
}

#[derive(Args)]
pub struct Verify {
    /// A file, - for standard input, or a payment's status URL
    receipt: String,
    /// Require this signer; repeat it to allow more
    #[arg(long = "signer", value_name = "ADDRESS")]
    signers: Vec<String>,
    /// Require a signer that this gateway publishes
    #[arg(long, value_name = "URL", value_parser = http_url)]
    gateway: Option<Url>,
    /// A node of the payment's network
    #[arg(long, env = "FARTHING_RPC", hide_env_values = true, value_name = "URL", value_parser = http_url)]
    rpc: Option<Url>,
}

pub async fn run(command: Command, out: Output) -> Result<()> {
    match command {
        Command::Verify(options) => verify(options, out).await,
        Command::VerifyChain { file, rpc } => verify_chain(&file, rpc, out).await,
        Command::Pin { file, daemon } => {
            let file = sound_chain(&file)?;
            while_waiting("Waiting for IPFS", ipfs::pin(&daemon.ipfs, &file)).await?;
            out.show(&json!({ "cid": file.cid() }), file.cid())
        }
        Command::Fetch { cid, daemon } => {
            let fetching = ipfs::fetch_chain(&daemon.ipfs, &cid);
            let json = json!(while_waiting("Waiting for IPFS", fetching).await?);
            out.show(&json, &json)
        }
        Command::Export { file, output } => {
            let file = sound_chain(&file)?;
            ensure!(
                files::create_private(&output, &file.car())?,
                "{} exists already",
                files::name(&output)
            );
            out.show(&json!({ "cid": file.cid() }), file.cid())
        }
    }
}

fn sound_chain(file: &Path) -> Result<ipfs::File> {
    let text = files::read_text_up_to(file, ReceiptChain::MAX_BYTES as u64)?;
    ReceiptChain::parse(&text)?.verify()?;
    Ok(ipfs::File::new(text.as_bytes()))
}

async fn verify_chain(file: &Path, rpc: Option<Url>, out: Output) -> Result<()> {
    let chain =
        ReceiptChain::parse(&files::read_text_up_to(file, ReceiptChain::MAX_BYTES as u64)?)?;
    let (missing, config, count) = (chain.verify()?, &chain.channel, chain.receipts.len());
    let (id, signed) =
        (config.id(), chain.receipts.last().map(|last| last.amount).unwrap_or_default());
    let mut payout = None;
    if let Some(url) = rpc {
        let chain = AnyChain::discover(url).await?;
        let (chain_id, found) =
            (chain.id(), channels::escrow(&chain)?.channel(config.contract, id).await?);
        let (_, state) =
            found.ok_or_else(|| error!(NotOnChain, "chain {chain_id} has no channel {id}"))?;
        // Another program could show any box.
        if let (Some(terms), AnyChain::Algorand(algod)) = (config.algorand, &chain) {
            Application { algod, id: terms.application }.check().await?;
        }
        payout = Some(Amount::from_u128(state.payout));
    }
    let [sender, receiver] = config.parties();
    let table = labelled([
        ("Channel", id.to_string()),
        ("From", sender),
        ("To", receiver),
        ("Receipts", format!("{count}, with {missing} missing between them")),
        (
            "Signed for",
            format!(
                "{signed} units of {}",
                farthing_core::spell_token(config.chain_id, config.token)
            ),
        ),
        (
            "On the chain",
            payout
                .map_or("not checked: anyone could have made it up; pass --rpc".into(), |payout| {
                    format!("yes, with {payout} units booked")
                }),
        ),
    ]);
    let json = json!({ "id": id, "channel": config, "receipts": count, "missing": missing, "signed": signed, "booked": payout });
    out.show(&json, format!("Every signature and link is valid.\n\n{table}"))
}

async fn verify(options: Verify, out: Output) -> Result<()> {
    let text = match http_url(&options.receipt) {
        Ok(url) => get_text(&url).await?,
        Err(_) => files::read_text(options.receipt.as_ref())?.to_string(),
    };
    let (signed, trusted) = (SignedAttestation::parse(&text)?, options.trusted().await?);
    let attestation = signed.verify(trusted.as_deref())?;
    let (on_solana, mut confirmations) = (signed.on_solana()?, None);
    if let Some(url) = options.rpc {
        confirmations = Some(check_chain(&signed, attestation, url).await?);
    }

    let [token, payer, payee, transaction] = match on_solana {
        Some((_, it)) => [
            it.token.to_string(),
            it.payer.to_string(),
            it.payee.to_string(),
            it.transaction.clone(),
        ],
        None => [
            attestation.token.to_string(),
            attestation.payer.to_string(),
            attestation.payee.to_string(),
            attestation.tx_hash.to_string(),
        ],
    };
    let known = on_solana.into_iter().flat_map(|(cluster, _)| cluster.presets().map(|it| it.0));
    let mut known = known.chain(Network::known(&attestation.network));
    let amount = Amount::new(attestation.amount);
    let paid = match known.find(|network| network.token.address == attestation.token) {
        Some(network) => format!("{} on {}", network.token.display(amount), network.name),
        None => format!("{amount} units of {token} on {}", attestation.network),
    };
    let standing = if trusted.is_some() {
        "a trusted key"
    } else {
        "anyone could be this key: check it with --signer or --gateway"
    };
    let table = labelled([
        ("Payment", attestation.invoice_id.clone()),
        ("For", farthing_core::Quoted(&attestation.operation).to_string()),
        ("Paid", paid),
        ("From", payer),
        ("To", payee),
        ("Transaction", format!("{transaction} in block {}", attestation.block_number)),
        ("Signed by", format!("{} ({standing})", attestation.facilitator)),
        (
            "On the chain",
            confirmations.map_or("not checked: pass --rpc".into(), |count| {
                format!("yes, with {count} confirmations")
            }),
        ),
    ]);
    let mut json = json!({ "attestation": attestation, "signer_trusted": trusted.is_some(), "confirmations": confirmations });
    on_solana.into_iter().for_each(|(_, names)| json["solana"] = json!(names));
    out.show(&json, format!("The signature is valid.\n\n{table}"))
}

/// Returns the payment's confirmations.
async fn check_chain(
    signed: &SignedAttestation,
    attestation: &Attestation,
    url: Url,
) -> Result<u64> {
    match (signed.on_solana()?, AnyChain::discover(url).await?) {
        (Some((_, names)), AnyChain::Solana(node)) => {
            let genesis: String = node.request("getGenesisHash", json!([])).await?;
            let transaction =
                node.request("getTransaction", Landed::query(&names.transaction)).await?;
            Ok(signed.check_solana(&genesis, node.final_slot().await?, &transaction)?)
        }
        (None, AnyChain::Evm(chain)) => {
            let called = chain.called_by(attestation.tx_hash).await?;
            let receipt = chain.receipt(attestation.tx_hash).await?;
            Ok(signed.check_call(
                (chain.id(), chain.head().await?.number),
                receipt.as_ref(),
                called,
            )?)
        }
        (_, chain) => {
            let (found, network) = (farthing_core::caip2(chain.id()), &attestation.network);
            Err(error!(WrongNetwork, "the node is on {found}, and the payment on {network}").into())
        }
    }
}

impl Verify {
    async fn trusted(&self) -> Result<Option<Vec<Address>>> {
        let mut trusted =
            self.signers.iter().map(|text| parse_address(text)).collect::<Result<Vec<_>, _>>()?;
        let Some(gateway) = &self.gateway else {
            return Ok(Some(trusted).filter(|keys| !keys.is_empty()));
        };
        let url = format!("{}/attestation-keys", gateway.as_str().trim_end_matches('/')).parse()?;
        let published: Value = serde_json::from_str(&get_text(&url).await?).unwrap_or_default();
        for key in
            published["keys"].as_array().context("that server publishes no attestation keys")?
        {
            trusted.push(parse_address(key["address"].as_str().unwrap_or_default())?);
        }
        Ok(Some(trusted))
    }
}
