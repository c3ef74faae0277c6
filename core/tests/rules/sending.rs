//! A wallet's transactions, against a node that is scripted and on a clock that only sleep moves.

use std::{
    cell::{Cell, RefCell},
    pin::pin,
    task::{Context, Poll, Waker},
};

use farthing_core::{
    B256, Code, Result,
    evm::{Call, Node, Rpc, RpcFailure, SendError, Timer},
    transaction::Transaction,
};
use serde_json::{Value, json};

use crate::key;

/// A chain on which another process of the same wallet gets in first.
#[derive(Default)]
struct Contested {
    now_ms: Cell<u64>,
    broadcasts: Cell<u64>,
    /// How many of our broadcasts lose their nonce, and what the node says to them.
    losses: u64,
    words: &'static str,
    /// When the winner is mined.
    mined_at_ms: u64,
    /// Whether the winner is our own transaction, which another node has passed on.
    is_ours: bool,
    /// Whether the winner has made our call pointless.
    reverts: bool,
}

impl Rpc for Contested {
    async fn request(
        &self,
        method: &'static str,
        params: Value,
    ) -> std::result::Result<Value, RpcFailure> {
        let (sent, quantity) = (self.broadcasts.get(), |number: u64| json!(format!("{number:#x}")));
        let is_mined = self.now_ms.get() >= self.mined_at_ms;
        Ok(match method {
            "eth_getBlockByNumber" => {
                json!({ "number": "0x1", "timestamp": "0x1", "baseFeePerGas": "0x1" })
            }
            "eth_getTransactionCount" if params[1] == "latest" && !is_mined => quantity(0),
            "eth_getTransactionCount" => quantity(sent),
            "eth_sendRawTransaction" => {
                self.broadcasts.set(sent + 1);
                if sent < self.losses {
                    return Err(RpcFailure::of(method, self.words));
                }
                Value::Null
            }
            "eth_getTransactionByHash" if self.is_ours => json!({}),
            "eth_getTransactionByHash" | "eth_getTransactionReceipt" => Value::Null,
            "eth_call" if self.reverts => return Err(RpcFailure::Reverted("no".into())),
            "eth_getBalance" => quantity(u64::MAX),
            _ => quantity(1),
        })
    }
}

impl Timer for Contested {
    fn now_ms(&self) -> u64 {
        self.now_ms.get()
    }

    async fn sleep(&self, ms: u32) -> Result<()> {
        self.now_ms.set(self.now_ms.get() + u64::from(ms));
        Ok(())
    }
}

fn finish<T>(work: impl Future<Output = T>) -> T {
    let Poll::Ready(output) = pin!(work).poll(&mut Context::from_waker(Waker::noop())) else {
        panic!("nothing here waits")
    };
    output
}

/// The outcome, and the nonces that were signed.
fn send(rpc: Contested) -> (std::result::Result<B256, SendError>, Vec<u64>) {
    let (node, nonces) = (Node { rpc, chain_id: 1 }, RefCell::new(Vec::new()));
    let sign = |transaction: Transaction| {
        nonces.borrow_mut().push(transaction.nonce);
        std::future::ready(Ok(key(1).sign(&transaction.digest())))
    };
    (finish(node.send_contested(key(1).address(), Call::default().into(), sign)), nonces.take())
}

fn losing() -> Contested {
    Contested { losses: 1, words: "nonce too low", ..Contested::default() }
}

#[test]
fn takes_the_next_nonce_once_a_block_has_given_its_own_to_another() {
    let (outcome, nonces) = send(Contested { mined_at_ms: 12_000, ..losing() });
    assert_eq!((outcome.is_ok(), nonces), (true, vec![0, 1]));
    let (outcome, nonces) = send(Contested { losses: 99, ..losing() });
    assert_eq!((outcome.is_ok(), nonces), (false, vec![0, 1, 2, 3, 4]));
}

#[test]
fn signs_no_second_transaction_while_the_first_could_be_mined() {
    for chain in [
        Contested { words: "the connection broke", ..losing() },
        Contested { mined_at_ms: u64::MAX, ..losing() },
        Contested { is_ours: true, ..losing() },
    ] {
        let (Err(SendError::Failed(error)), nonces) = send(chain) else { panic!("it was sent") };
        assert_eq!((error.code, nonces), (Code::TransactionFailed, vec![0]));
        assert!(error.message.contains("look for transaction 0x"), "{error}");
    }
}

#[test]
fn never_signs_a_deposit_again() {
    let node = Node { rpc: losing(), chain_id: 1 };
    let sign = |unsigned: Transaction| std::future::ready(Ok(key(1).sign(&unsigned.digest())));
    let error = finish(node.send(key(1).address(), Call::default().into(), sign)).unwrap_err();
    assert!(error.message.contains("look for transaction 0x"), "{error}");
    assert_eq!(node.rpc.broadcasts.get(), 1);
}

#[test]
fn sends_nothing_that_the_winner_has_made_pointless() {
    let outcome = send(Contested { reverts: true, ..losing() });
    assert_eq!(outcome, (Err(SendError::Reverted("no".into())), vec![0]));
}

#[test]
fn waits_five_minutes_for_a_transaction() {
    let node = Node { rpc: Contested::default(), chain_id: 1 };
    assert_eq!(finish(node.await_success(B256::ZERO)).unwrap_err().code, Code::TransactionFailed);
    assert_eq!(node.rpc.now_ms() / 1000, 300);
}
