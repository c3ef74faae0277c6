//! The gateway's steps on the ledger, one at a time.

use farthing_chain::RpcError;
use farthing_core::{
    Amount, InvoiceState, Rail,
    batch::{Payload, Purpose, Sighting},
    channel::{ChannelConfig, ChannelState},
};
use farthing_ledger::{
    AccountId, Backing, Charge, Commit, Committed, Cut, Funds, Ledger, Pledge, Presenter, Proof,
    RefundRequest, Reservation, Reserved, Result, Risk,
};
use farthing_settlement::{NetworkContext, rails::batch::sight};

use crate::{
    channels::{CHANNELS, SESSION_KEY},
    contracts::{NETWORK, TOKEN},
    purchase::{PRICE, Purchase, SELLER, Stage},
    world::{Running, Shared, World},
};

pub const PAYER_CAP: u64 = 2 * PRICE;
pub const TOTAL_CAP: u64 = 4 * PRICE;
const LEASE_MS: u64 = 12_000;

/// The ledger's account, what stands behind a payment, and its proof.
type Backed = (AccountId, Backing, Proof);

/// A new gateway knows nothing of the calls that the last one had in hand.
pub fn forget(shared: &mut Shared) {
    shared.purchases.iter_mut().for_each(|purchase| purchase.stage = Stage::Idle);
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
                let purchase = Purchase::new(&mut shared);
                shared.purchases.push(purchase);
                (count, true)
            }
        };
        (index, shared.purchases[index].clone(), is_copy)
    };
    let ledger = &gateway.context.ledger;
    let outcome = match purchase.stage {
        _ if is_copy => present(world, &gateway.context, &mut purchase).await,
        Stage::Running => finish(world, ledger, &mut purchase).await,
        Stage::Withheld => check_on(world, ledger, &mut purchase).await,
        Stage::Streaming => end_stream(world, ledger, &mut purchase).await,
        Stage::Idle => Ok(()),
    };
    if let Err(error) = outcome {
        world.excuse(&error);
    }
    world.shared().purchases[index] = purchase;
}

/// The balance is often a cached one.
fn in_wallet(shared: &mut Shared, purchase: &Purchase) -> Backed {
    let (age, payer) = (shared.rng.usize(..3), purchase.payer);
    let block = shared.chain.blocks.len() - 1 - age;
    let (state, wallet) = (&shared.chain.blocks[block].state, AccountId::wallet(NETWORK, payer));
    let funds = |held: u64| Funds {
        balance: held.into(),
        block: block as u64,
        observed_at_ms: shared.now_ms - 700 * age as u64,
    };
    let (account, backing) = match purchase.rail {
        Rail::Bond => {
            let bond = state.bonds.get(&payer).copied().unwrap_or(0);
            (AccountId::bond(NETWORK, payer), Backing::Wallet(funds(bond)))
        }
        Rail::Invoice => (wallet, Backing::Allowance(funds(state.balance(payer)), u64::MAX.into())),
        _ => (wallet, Backing::Wallet(funds(state.balance(payer)))),
    };
    (account, backing, Proof::Settlement(purchase.payment.proof.clone()))
}

async fn look(context: &NetworkContext, config: &ChannelConfig) -> Option<Sighting> {
    let reading = async {
        let head = context.chain.head().await?;
        Ok::<_, RpcError>(
            sight(&context.chain, NETWORK.confirmations, &head, &[config.id()]).await?[0],
        )
    };
    reading.await.ok()
}

/// A holder signs far more than it will be charged, and a bearer exactly the next sum.
async fn in_channel(
    world: &World,
    context: &NetworkContext,
    config: ChannelConfig,
) -> Result<Option<Backed>> {
    let (id, price) = (config.id(), Amount::from(PRICE));
    let channel = match context.ledger.channel(id).await? {
        Some(it) if it.inflow.state == ChannelState::Active && it.inflow.unspent() >= price => it,
        _ => match look(context, &config).await {
            Some(sighting) => context.ledger.see_batch(config, sighting, world.now_ms()).await?,
            None => return Ok(None),
        },
    };
    let (presenter, amount) = match config == CHANNELS[0] {
        true => (Presenter::Holder, Amount::from(100 * PRICE)),
        false => (Presenter::Bearer, channel.inflow.charged.saturating_add(price)),
    };
    let voucher = Payload::sign(&SESSION_KEY, config, amount, Purpose::Voucher).unwrap().voucher;
    let proof = if presenter == Presenter::Bearer {
        Proof::Voucher(Box::new(voucher.clone()))
    } else {
        Proof::None
    };
    let pledge =
        Pledge { voucher, receipt: None, locks: None, presenter, expires_at_secs: u64::MAX };
    Ok(Some((AccountId::Channel(id), Backing::Channel(Box::new(pledge)), proof)))
}

/// A payer asks for all or some of a deposit back.
pub async fn refund(world: &World, context: &NetworkContext) -> Result<()> {
    let config = *world.shared().rng.choice(&*CHANNELS).unwrap();
    let most = world.shared().rng.bool().then(|| Amount::from(PRICE + 1));
    let Some(sighting) = look(context, &config).await else { return Ok(()) };
    context.ledger.see_batch(config, sighting, world.now_ms()).await?;
    let request = RefundRequest { pledge: None, most, limits: Vec::new() };
    context.ledger.agree_to_refund(config.id(), request, sighting, world.now_ms()).await.map(drop)
}

async fn present(world: &World, context: &NetworkContext, purchase: &mut Purchase) -> Result<()> {
    // The gateway's outlook may be a little old, so some payments get past this.
    let problem = context.ledger.relayer_status(NETWORK.chain_id).await?.problem;
    if purchase.channel().is_none()
        && problem.is_some_and(|it| it.contains("gas"))
        && world.shared().rng.bool()
    {
        world.shared().note("refused: no gas");
        return Ok(());
    }
    let backed = match purchase.channel() {
        Some(config) => in_channel(world, context, config).await?,
        // What the gateway's simulation would refuse.
        None if purchase.is_leaked && purchase.provider_runs == 0 => None,
        None => Some(in_wallet(&mut world.shared(), purchase)),
    };
    let Some((account, backing, proof)) = backed else { return Ok(()) };
    let (ledger, now_ms) = (&context.ledger, world.now_ms());
    let charge = Charge {
        id: purchase.payment.id,
        rail: purchase.rail.as_str().into(),
        chain: NETWORK.chain_id.into(),
        token: TOKEN.into(),
        account,
        payer: purchase.payer.into(),
        payee: SELLER.into(),
        amount: Amount::from(PRICE),
        purpose: farthing_ledger::Purpose::Call("weather".into()),
        operation: "GET /forecast".into(),
        proof,
        expires_at_secs: purchase.expires_at_secs,
        seen_block: match &backing {
            Backing::Wallet(funds) | Backing::Allowance(funds, _) => funds.block,
            _ => 0,
        },
        effort_ms: 20,
    };
    let reservation = Reservation {
        charge,
        backing,
        identifier: None,
        limits: Vec::new(),
        lease_until_ms: now_ms + LEASE_MS,
        unless_withheld: None,
    };
    match ledger.reserve(reservation, now_ms).await? {
        held @ (Reserved::Held | Reserved::HeldOnCredit) => {
            purchase.is_on_credit = held == Reserved::HeldOnCredit;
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
    let is_confirmed = purchase.is_on_credit || purchase.payment.key[31].is_multiple_of(5);
    let risk = if is_confirmed {
        Risk::None
    } else {
        Risk::Capped { payer: PAYER_CAP.into(), total: TOTAL_CAP.into() }
    };
    let commit = Commit {
        usage: None,
        amount: None,
        id: purchase.payment.id,
        risk,
        wait_until_ms: world.now_ms() + LEASE_MS,
        answer: None,
        is_streaming: purchase.is_stream,
    };
    let committed = ledger.commit(commit, world.now_ms()).await;
    purchase.is_cut_off = committed.is_err();
    match committed? {
        Committed::Serve | Committed::Credited => serve(world, purchase),
        Committed::Lapsed => (purchase.stage, purchase.is_refused) = (Stage::Idle, true),
        Committed::Wait(_) => {
            world.shared().note("withheld");
            purchase.stage = Stage::Withheld;
        }
    }
    Ok(())
}

async fn check_on(world: &World, ledger: &Ledger, purchase: &mut Purchase) -> Result<()> {
    let payment = ledger.payment(purchase.payment.id).await?.unwrap();
    if payment.is_served() {
        serve(world, purchase);
    } else if payment.block.is_some()
        && payment.is_awaited()
        && payment.debt.is_none_or(|_| payment.owed() == PRICE.into() && payment.payout.is_none())
    {
        purchase.is_cut_off = true;
        if ledger
            .hand_over(
                purchase.payment.id,
                "gateway".into(),
                (purchase.is_stream, farthing_ledger::Risk::None),
                world.now_ms(),
            )
            .await?
        {
            serve(world, purchase);
        }
    } else if payment.state == InvoiceState::Released || world.shared().rng.u8(..8) == 0 {
        give_up(world, ledger, purchase).await?;
    }
    Ok(())
}

async fn give_up(world: &World, ledger: &Ledger, purchase: &mut Purchase) -> Result<()> {
    let payment = ledger.release(purchase.payment.id, "given up".into(), world.now_ms()).await?;
    (purchase.stage, purchase.is_refused) = (Stage::Idle, payment.state == InvoiceState::Released);
    Ok(())
}

fn serve(world: &World, purchase: &mut Purchase) {
    crate::promises::check_serving(&mut world.shared(), purchase);
    (purchase.stage, purchase.is_served, purchase.is_cut_off) = match purchase.is_stream {
        true => (Stage::Streaming, false, false),
        false => (Stage::Idle, true, false),
    };
}

/// The provider breaks off every other stream. A buyer sees a whole one end only once that is recorded.
async fn end_stream(world: &World, ledger: &Ledger, purchase: &mut Purchase) -> Result<()> {
    let (id, breaks) = (purchase.payment.id, purchase.payment.key[31].is_multiple_of(2));
    purchase.is_cut_off = !breaks;
    ledger.end_stream(id, breaks.then_some(Cut::Provider), world.now_ms()).await?;
    // This model renews no lease, so a long stream is taken for a dead gateway's, and its buyer gains.
    let is_whole = ledger.payment(id).await?.unwrap().cut.is_none();
    (purchase.stage, purchase.is_served, purchase.is_cut_off) = (Stage::Idle, is_whole, false);
    if breaks {
        world.shared().note("stream broke");
    }
    Ok(())
}
