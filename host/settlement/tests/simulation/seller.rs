//! The gateway's steps on the ledger, one at a time, and the model of what each buyer saw.

use alloy_primitives::{Address, B256, U256};
use farthing_chain::exact::{Proof, wallet_account};
use farthing_core::{Amount, InvoiceState, Network, PaymentId, exact::TransferWithAuthorization};
use farthing_ledger::{
    Backing, Charge, Commit, Committed, Funds, Ledger, Reservation, Reserved, Result, Risk,
};

use crate::{
    chain::TOKEN,
    world::{Running, Shared, World},
};

pub const PRICE: u64 = 10;
pub const PAYER_CAP: u64 = 2 * PRICE;
pub const TOTAL_CAP: u64 = 4 * PRICE;
pub const SELLER: Address = Address::repeat_byte(0x5e);
pub const RICH: Address = Address::repeat_byte(1);
/// It signs more than it has.
pub const POOR: Address = Address::repeat_byte(2);
/// It may empty its wallet at any time.
pub const CHEAT: Address = Address::repeat_byte(3);
pub const PAYERS: [(Address, u64); 3] = [(RICH, 1000), (POOR, 2 * PRICE + 5), (CHEAT, 1000)];
const LEASE_MS: u64 = 12_000;

/// What the gateway holds in memory about a purchase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Idle,
    Running,
    Withheld,
}

#[derive(Clone, Debug)]
pub struct Purchase {
    pub id: PaymentId,
    pub proof: Proof,
    pub stage: Stage,
    pub provider_runs: u32,
    pub provider_failed: bool,
    /// The answer left.
    pub is_served: bool,
    /// The buyer was told that it is not charged.
    pub is_refused: bool,
    /// The gateway never learnt whether it could send the answer.
    pub is_cut_off: bool,
    /// Someone else submitted it.
    pub is_leaked: bool,
}

/// A new gateway knows nothing of the calls that the last one had in hand.
pub fn forget(shared: &mut Shared) {
    shared.purchases.iter_mut().for_each(|purchase| purchase.stage = Stage::Idle);
}

fn new_purchase(shared: &mut Shared) -> Purchase {
    let authorization = TransferWithAuthorization {
        from: shared.rng.choice([RICH, POOR, CHEAT]).unwrap(),
        to: SELLER,
        value: U256::from(PRICE),
        validAfter: U256::ZERO,
        validBefore: U256::from(shared.now_ms / 1000 + 600),
        nonce: B256::from(U256::from(shared.purchases.len())),
    };
    // The model's token checks no signature, so this one only has the right form.
    let signature = [[1; 64].as_slice(), &[27]].concat().into();
    Purchase {
        id: authorization.id(&Network::BASE_SEPOLIA),
        proof: Proof { authorization, signature, by_contract: false, deployment: None },
        stage: Stage::Idle,
        provider_runs: 0,
        provider_failed: false,
        is_served: false,
        is_refused: false,
        is_cut_off: false,
        is_leaked: false,
    }
}

/// Takes one step: a call in hand moves on, or a payment arrives, perhaps not for the first time.
pub async fn advance(world: &World, gateway: &Running, may_buy: bool) {
    let (index, mut purchase, is_copy) = {
        let mut shared = world.shared();
        let count = shared.purchases.len();
        let in_hand: Vec<usize> =
            (0..count).filter(|index| shared.purchases[*index].stage != Stage::Idle).collect();
        let (index, is_copy) = match (shared.rng.choice(in_hand), shared.rng.u8(..10)) {
            (Some(index), choice) if choice < 5 || !may_buy => (index, false),
            _ if !may_buy => return,
            (_, 9) if count > 0 => (shared.rng.usize(..count), true),
            _ => {
                let purchase = new_purchase(&mut shared);
                shared.purchases.push(purchase);
                (count, true)
            }
        };
        (index, shared.purchases[index].clone(), is_copy)
    };
    let ledger = &gateway.venue.ledger;
    let outcome = match purchase.stage {
        _ if is_copy => present(world, ledger, &mut purchase).await,
        Stage::Running => finish(world, ledger, &mut purchase).await,
        Stage::Withheld => check_on(world, ledger, &mut purchase).await,
        Stage::Idle => Ok(()),
    };
    if let Err(error) = outcome {
        world.excuse(&error);
    }
    world.shared().purchases[index] = purchase;
}

async fn present(world: &World, ledger: &Ledger, purchase: &mut Purchase) -> Result<()> {
    let (network, authorization, now_ms) =
        (Network::BASE_SEPOLIA, &purchase.proof.authorization, world.now_ms());
    let funds = {
        let mut shared = world.shared();
        // The balance is often a cached one.
        let age = shared.rng.usize(..3);
        let block = shared.chain.blocks.len() - 1 - age;
        let state = &shared.chain.blocks[block].state;
        if purchase.is_leaked && purchase.provider_runs == 0 {
            // What the gateway's simulation would refuse.
            return Ok(());
        }
        Funds {
            balance: state.balance(authorization.from).into(),
            block: block as u64,
            observed_at_ms: now_ms - 700 * age as u64,
        }
    };
    let charge = Charge {
        id: purchase.id,
        rail: "exact".into(),
        chain_id: network.chain_id,
        token: TOKEN,
        account: wallet_account(&network, authorization.from),
        payer: authorization.from,
        payee: SELLER,
        amount: Amount::from(PRICE),
        provider: "weather".into(),
        operation: "GET /forecast".into(),
        proof: purchase.proof.to_json(),
        expires_at_secs: authorization.expires_at_secs(),
        seen_block: funds.block,
        effort_ms: 20,
    };
    let reservation = Reservation {
        charge,
        backing: Backing::Wallet(funds),
        identifier: None,
        limits: Vec::new(),
        lease_until_ms: now_ms + LEASE_MS,
    };
    match ledger.reserve(reservation, now_ms).await? {
        Reserved::Held => {
            (purchase.stage, purchase.provider_runs) = (Stage::Running, purchase.provider_runs + 1);
            purchase.provider_failed = world.shared().rng.u8(..6) == 0;
        }
        Reserved::Replay(_) => world.shared().note("refused: replay"),
        _ => world.shared().note("refused: funds"),
    }
    Ok(())
}

/// A step that fails leaves the stage as it was, so it is tried again, as the gateway does.
async fn finish(world: &World, ledger: &Ledger, purchase: &mut Purchase) -> Result<()> {
    if purchase.provider_failed {
        return give_up(world, ledger, purchase).await;
    }
    let is_confirmed = purchase.proof.authorization.nonce[31].is_multiple_of(5);
    let risk = if is_confirmed {
        Risk::None
    } else {
        Risk::Capped { payer: PAYER_CAP.into(), total: TOTAL_CAP.into() }
    };
    let commit =
        Commit { id: purchase.id, risk, wait_until_ms: world.now_ms() + LEASE_MS, answer: None };
    let committed = ledger.commit(commit, world.now_ms()).await;
    purchase.is_cut_off = committed.is_err();
    match committed? {
        Committed::Serve => serve(world, purchase),
        Committed::Lapsed => (purchase.stage, purchase.is_refused) = (Stage::Idle, true),
        Committed::Wait(_) => {
            world.shared().note("withheld");
            purchase.stage = Stage::Withheld;
        }
    }
    Ok(())
}

async fn check_on(world: &World, ledger: &Ledger, purchase: &mut Purchase) -> Result<()> {
    let invoice = ledger.invoice(purchase.id).await?.unwrap();
    if invoice.is_served() {
        serve(world, purchase);
    } else if invoice.block.is_some() {
        purchase.is_cut_off = true;
        if ledger.hand_over(purchase.id, "gateway".into(), world.now_ms()).await? {
            serve(world, purchase);
        }
    } else if invoice.state == InvoiceState::Released || world.shared().rng.u8(..8) == 0 {
        give_up(world, ledger, purchase).await?;
    }
    Ok(())
}

async fn give_up(world: &World, ledger: &Ledger, purchase: &mut Purchase) -> Result<()> {
    let invoice = ledger.release(purchase.id, "given up".into(), world.now_ms()).await?;
    (purchase.stage, purchase.is_refused) = (Stage::Idle, invoice.state == InvoiceState::Released);
    Ok(())
}

fn serve(world: &World, purchase: &mut Purchase) {
    crate::promises::check_serving(&mut world.shared(), purchase);
    (purchase.stage, purchase.is_served, purchase.is_cut_off) = (Stage::Idle, true, false);
}
