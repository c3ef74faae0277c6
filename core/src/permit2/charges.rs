//! Finding on the chain how much of a maximum a seller took. Nothing here rests on the seller's word.

use alloc::vec::Vec;

use alloy_primitives::{Address, B256, Bytes, U64, keccak256};
use serde::Deserialize;
use serde_json::json;

use super::{
    UPTO_PROXY,
    contract::{self, BATCHER_CODE_HASH, is_settled},
};
use crate::{
    Amount, Paid, Result,
    evm::{Head, Log, Node, Receipt, Rpc, Tag},
    exact::Transfer,
};

/// The limits that nodes commonly set on a range of blocks.
const WIDTHS: [u64; 3] = [2000, 200, 10];
/// What one round asks for at the most.
const MAX_RANGES: usize = 30;
const MAX_TRANSACTIONS: usize = 256;
/// How far our clock may be ahead of the chain's.
const SKEW_SECS: u64 = 60;

/// A payment whose charge is not known.
#[derive(Clone, Copy, Debug)]
pub struct Open {
    /// Its maximum, and its nonce.
    pub transfer: Transfer,
    /// When it was signed.
    pub signed_at_secs: u64,
    /// The first second at which the chain refuses it.
    pub expires_at_secs: u64,
    /// The transaction that its seller named, which saves a search.
    pub transaction: Option<B256>,
}

/// The payments that one transaction is sure to have made on `upto`, with its block.
async fn settled_by(node: &Node<impl Rpc>, hash: B256) -> Result<(u64, Vec<Paid>)> {
    #[derive(Deserialize)]
    struct Sent {
        to: Option<Address>,
        input: Bytes,
    }
    let receipt: Option<Receipt> = node.ask("eth_getTransactionReceipt", json!([hash])).await?;
    let Some(Receipt { block_number, logs, .. }) =
        receipt.filter(|it| it.logs.iter().any(is_settled))
    else {
        return Ok((0, Vec::new()));
    };
    // Only a contract that was called had its code then. A constructor can write any log.
    let sent: Option<Sent> = node.ask("eth_getTransactionByHash", json!([hash])).await?;
    let paid = match sent {
        Some(Sent { to: Some(UPTO_PROXY), input }) => Vec::from_iter(contract::read_call(&input)),
        Some(Sent { to: Some(batcher), .. })
            if keccak256(node.code(batcher).await?) == BATCHER_CODE_HASH =>
        {
            logs.iter().filter(|log| log.address == batcher).filter_map(Paid::from_log).collect()
        }
        _ => Vec::new(),
    };
    Ok((block_number, paid))
}

/// A block from before `time_secs`, and not long before.
async fn block_before(node: &Node<impl Rpc>, last: u64, time_secs: u64) -> Result<u64> {
    let (mut high, mut step) = (last, 16);
    let is_before = |block: Head| block.timestamp < time_secs;
    let mut low = loop {
        match high.saturating_sub(step) {
            low if low == 0 || is_before(node.block(Tag::Block(low)).await?) => break low,
            low => (high, step) = (low, step.saturating_mul(4)),
        }
    };
    while high - low > WIDTHS[2] {
        let middle = low.midpoint(high);
        *(if is_before(node.block(Tag::Block(middle)).await?) { &mut low } else { &mut high }) =
            middle;
    }
    Ok(low)
}

struct Round<'a, R> {
    node: &'a Node<R>,
    /// The newest block that is final.
    last: Head,
    /// The payments that are used, and whose charges are still to be found.
    left: Vec<Open>,
    found: Vec<(B256, Amount)>,
    read: Vec<B256>,
}

impl<R: Rpc> Round<'_, R> {
    async fn read(&mut self, hash: B256) -> Result<()> {
        if self.left.is_empty() || self.read.contains(&hash) {
            return Ok(());
        }
        self.read.push(hash);
        let (block, payments) = settled_by(self.node, hash).await?;
        for paid in payments.into_iter().filter(|_| block <= self.last.number) {
            let is_it = |it: &Open| (it.transfer.nonce, it.transfer.from) == (paid.id, paid.payer);
            if let Some(place) = self.left.iter().position(is_it) {
                self.found
                    .push((paid.id, paid.amount.min(self.left.remove(place).transfer.amount)));
            }
        }
        Ok(())
    }

    /// Reads the transfers to a payment's payee, from its signing on. If it has expired and none is
    /// surely its own, all of it counts.
    async fn search(&mut self, open: Open, ranges: &mut usize) -> Result<()> {
        let (Transfer { token, from, to, amount, nonce }, node) = (open.transfer, self.node);
        let since_secs = open.signed_at_secs.saturating_sub(SKEW_SECS);
        let (mut first, mut widths) =
            (block_before(node, self.last.number, since_secs).await?, &WIDTHS[..]);
        let is_left = |round: &Self| round.left.iter().any(|it| it.transfer.nonce == nonce);
        while *ranges > 0 && self.read.len() < MAX_TRANSACTIONS && is_left(self) {
            let last = self.last.number.min(first + widths[0] - 1);
            let filter = json!([{
                "address": token,
                "topics": Transfer::topics(from, to),
                "fromBlock": U64::from(first),
                "toBlock": U64::from(last),
            }]);
            *ranges -= 1;
            let logs: Vec<Log> = match node.ask("eth_getLogs", filter).await {
                Err(_) if widths.len() > 1 => {
                    widths = &widths[1..];
                    continue;
                }
                logs => logs?,
            };
            for log in logs {
                self.read(log.transaction_hash).await?;
            }
            if is_left(self) && node.block(Tag::Block(last)).await?.timestamp > open.expires_at_secs
            {
                self.found.push((nonce, amount));
                break;
            }
            if last == self.last.number {
                break;
            }
            first = last + 1;
        }
        self.left.retain(|it| it.transfer.nonce != nonce);
        Ok(())
    }

    async fn run(&mut self, open: &[Open]) -> Result<()> {
        for payment in open {
            let Transfer { from, nonce, .. } = payment.transfer;
            let query =
                json!([contract::use_query(from, nonce), Tag::Block(self.last.number).json()]);
            if contract::is_used(&self.node.ask::<Bytes>("eth_call", query).await?, nonce) {
                self.left.push(*payment);
            } else if self.last.timestamp > payment.expires_at_secs {
                self.found.push((nonce, Amount::ZERO));
            }
        }
        for hash in Vec::from_iter(self.left.iter().filter_map(|it| it.transaction)) {
            self.read(hash).await?;
        }
        let mut ranges = MAX_RANGES;
        while let Some(first) = self.left.first().copied().filter(|_| ranges > 0) {
            self.search(first, &mut ranges).await?;
        }
        Ok(())
    }
}

/// The charges that blocks with `confirmations` show of some payments, by their nonces. One that has
/// expired unused is charged nothing. It fails only if the node fails before any is found.
pub async fn find(
    node: &Node<impl Rpc>,
    confirmations: u64,
    open: &[Open],
) -> Result<Vec<(B256, Amount)>> {
    let last = node.block(node.block(Tag::Latest).await?.final_block(confirmations)).await?;
    let (left, found, read) = Default::default();
    let mut round = Round { node, last, left, found, read };
    let outcome = round.run(open).await;
    if round.found.is_empty() { outcome.map(|()| round.found) } else { Ok(round.found) }
}
