//! One suite for the ledger, run on SQLite and on a real PostgreSQL.

#![cfg(test)]

/// Makes two tests of each `async fn name(Fixture)`, one for each database. After `prepare =>`,
/// each gets what that makes of an empty database instead.
macro_rules! on_both {
    ($($name:ident),+ $(,)?) => { on_both!(crate::Fixture::on => $($name),+); };
    ($prepare:path => $($name:ident),+ $(,)?) => {
        mod sqlite {
            $(#[tokio::test]
            async fn $name() {
                super::$name($prepare(crate::databases::Database::sqlite()).await).await;
            })+
        }

        mod postgres {
            $(#[tokio::test]
            async fn $name() {
                super::$name($prepare(crate::databases::Database::postgres().await).await).await;
            })+
        }
    };
}

mod channels;
mod databases;
mod debts;
mod delivery;
mod leases;
mod listing;
mod market;
mod old_format;
mod purchases;
mod rails;
mod remedies;
mod reserving;
mod retention;
mod revenue;
mod settling;
mod size;
mod storage;
mod traffic;
mod upgrading;

use std::sync::atomic::{AtomicU64, Ordering};

use alloy_primitives::{Address, B256, U256};
use databases::Database;
use farthing_core::{Amount, Network, PaymentId};
use farthing_ledger::{
    AccountId, Backing, Batch, Charge, Commit, Committed, Funds, GasCost, Inclusion, Ledger, Next,
    Payment, Proof, Purpose, Reservation, Reserved, Risk, Sent,
};

const CHAIN: u64 = 84532;
const TOKEN: Address = Address::repeat_byte(0x70);
const SELLER: Address = Address::repeat_byte(0x5e);
const NOW: u64 = 1_800_000_000_000;
const LEASE_END: u64 = NOW + 10_000;
const ROOMY: Risk = capped(1_000_000, 1_000_000);

const fn capped(payer: u64, total: u64) -> Risk {
    Risk::Capped {
        payer: Amount::new(U256::from_limbs([payer, 0, 0, 0])),
        total: Amount::new(U256::from_limbs([total, 0, 0, 0])),
    }
}

fn unique() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// A new payment of 10 units by a payer who holds `balance` at block 100.
fn new_payment(payer: u8, balance: u64) -> Reservation {
    let charge = Charge {
        id: PaymentId::derive(&[&unique().to_be_bytes()]),
        rail: "exact".into(),
        chain: CHAIN.into(),
        token: TOKEN.into(),
        account: AccountId::balance(&Network::preset("base").unwrap(), payer),
        payer: Address::repeat_byte(payer).into(),
        payee: SELLER.into(),
        amount: 10.into(),
        purpose: Purpose::Call("weather".into()),
        operation: "GET /forecast".into(),
        proof: Proof::Settlement("{}".into()),
        expires_at_secs: NOW / 1000 + 600,
        seen_block: 100,
        effort_ms: 250,
    };
    let backing =
        Backing::Wallet(Funds { balance: balance.into(), block: 100, observed_at_ms: NOW });
    Reservation {
        charge,
        backing,
        identifier: None,
        limits: Vec::new(),
        lease_until_ms: LEASE_END,
        unless_withheld: None,
    }
}

fn commit(id: PaymentId, risk: Risk) -> Commit {
    Commit {
        usage: None,
        amount: None,
        id,
        risk,
        wait_until_ms: LEASE_END,
        answer: None,
        is_streaming: false,
    }
}

fn batch(nonce: u64) -> Batch {
    let id = B256::from(U256::from(unique()));
    let sent = vec![Sent {
        hash: id,
        raw: vec![1, 0, 2].into(),
        max_fee: u128::MAX,
        priority_fee: 1,
        signed_at_ms: NOW,
    }];
    Batch {
        id,
        chain_id: CHAIN,
        relayer: Address::ZERO,
        nonce,
        target: TOKEN,
        calldata: vec![0].into(),
        gas: 21_000,
        block: None,
        sent,
    }
}

/// A ledger on a database of its own, with the steps that most tests take.
struct Fixture {
    ledger: Ledger,
    database: Database,
}

impl std::ops::Deref for Fixture {
    type Target = Ledger;

    fn deref(&self) -> &Ledger {
        &self.ledger
    }
}

impl Fixture {
    async fn on(database: Database) -> Self {
        Self { ledger: database.open().await.unwrap(), database }
    }

    async fn hold(&self, reservation: Reservation) -> PaymentId {
        let id = reservation.charge.id;
        assert_eq!(self.reserve(reservation, NOW).await, Ok(Reserved::Held));
        id
    }

    async fn charge(&self, id: PaymentId, risk: Risk) -> Committed {
        self.commit(commit(id, risk), NOW).await.unwrap()
    }

    /// Reserves and commits a payment by a rich payer.
    async fn sell(&self, payer: u8, risk: Risk) -> (PaymentId, Committed) {
        let id = self.hold(new_payment(payer, 1000)).await;
        (id, self.charge(id, risk).await)
    }

    async fn send(&self, jobs: &[PaymentId]) -> B256 {
        let batch = batch(unique());
        assert_eq!(self.submit(batch.clone(), jobs.into(), NOW).await, Ok(true));
        batch.id
    }

    async fn mine(&self, batch: B256, paid: &[PaymentId], block: u64, is_final: bool) {
        let inclusion = Inclusion {
            tx_hash: batch,
            block,
            paid: paid.iter().copied().collect(),
            is_alone: false,
            is_final,
            gas: GasCost { wei: 100.into(), value: Some(10.into()) },
        };
        self.record_inclusion(batch, inclusion, NOW).await.unwrap();
    }

    async fn settle(&self, id: PaymentId) {
        self.mine(self.send(&[id]).await, &[id], 101, true).await;
    }

    async fn fail(&self, id: PaymentId) {
        self.refuse_jobs(vec![(id, "no funds".into(), Next::GiveUp { blames_payer: true })], NOW)
            .await
            .unwrap();
    }

    async fn get(&self, id: PaymentId) -> Payment {
        self.payment(id).await.unwrap().unwrap()
    }

    /// The total exposure, after checking every running total against the payments.
    async fn exposure(&self) -> u64 {
        assert_eq!(self.check_totals().await, Ok(Vec::new()));
        self.totals(CHAIN, TOKEN).await.unwrap().exposure.units().to()
    }
}
