//! One schedule: a gateway, two workers, five payers, and whatever the seed throws at them.

use std::{
    collections::BTreeMap,
    sync::{Arc, LazyLock, Mutex, MutexGuard},
    time::Duration,
};

use alloy_primitives::{Address, B256};
use farthing_chain::{Call, Chain, Timing};
use farthing_core::{Amount, SecretKey};
use farthing_ledger::{Ledger, store::Sqlite};
use farthing_settlement::{
    Error, NetworkContext, Relayer, RelayerSettings, WatchSettings, Watchtower, refund,
};
use tokio::sync::Mutex as Turn;

use crate::{
    chain::ModelChain,
    channels::{self, OPERATOR},
    contracts::NETWORK,
    disk::{Disk, Process},
    node::Node,
    promises,
    purchase::{CHEAT, PAYERS, PRICE, Purchase},
    seller,
};

const STORM_STEPS: usize = 70;
/// Once the faults stop, everything must be concluded within this many rounds of two seconds.
const CALM_ROUNDS: usize = 90;
/// After a long outage, this many more of a minute: a search that has waited long pauses long.
const SLOW_ROUNDS: usize = 30;
/// Longer than a payment is valid.
const OUTAGE_MS: u64 = 620_000;
/// Enough for one payment or a claim, at the usual fee.
const LOW_GAS_WEI: u128 = 40_000_000;
/// Two refunds, after which buyers get credit.
const REFUND_CAP: u64 = 2 * PRICE;
pub static RESERVE: LazyLock<SecretKey> =
    LazyLock::new(|| SecretKey::from_bytes(&[222; 32]).unwrap());
const TIMING: Timing = Timing { block_time: Duration::from_secs(2), confirm_time: Duration::ZERO };
pub const START_MS: u64 = 1_800_000_000_000;
pub const FEE_CEILING: u128 = 5000;
const SETTINGS: RelayerSettings = RelayerSettings {
    batch_size: 3,
    batch_wait_ms: Some(1500),
    most_waiting: Amount::new(alloy_primitives::U256::MAX),
    poll_ms: Some(50),
    max_fee: FEE_CEILING,
    max_gas_per_payment: 100_000,
    replace_after_ms: 3000,
    max_attempts: 5,
};

/// How often each thing happened.
pub type Tally = BTreeMap<&'static str, u64>;

#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub seed: u64,
    /// Whether random faults strike.
    pub is_stormy: bool,
    pub crash: Option<Crash>,
}

/// The death of whichever process makes this write, just before or just after it is on disk.
#[derive(Clone, Copy, Debug)]
pub struct Crash {
    pub write: u64,
    pub is_durable: bool,
}

/// What outlives every process.
pub struct Shared {
    pub plan: Plan,
    pub rng: fastrand::Rng,
    pub now_ms: u64,
    pub database: Sqlite,
    pub chain: ModelChain,
    pub purchases: Vec<Purchase>,
    pub tally: Tally,
    /// Errors that no fault of ours explains.
    pub complaints: Vec<String>,
    pub senders: BTreeMap<B256, Address>,
    pub is_storming: bool,
    /// Until when each fault that lasts a while does.
    spells: BTreeMap<&'static str, u64>,
    relayer: SecretKey,
}

impl Shared {
    pub fn note(&mut self, event: &'static str) {
        *self.tally.entry(event).or_default() += 1;
    }

    /// Whether a fault strikes now. Each schedule leaves out about a third of the kinds, so that the
    /// common ones do not always hide the rare.
    pub fn strikes(&mut self, fault: &'static str, per_mille: u32) -> bool {
        let kind = fault
            .bytes()
            .fold(self.plan.seed, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
        let strikes = self.is_storming
            && self.rng.u32(..1000) < per_mille
            && fastrand::Rng::with_seed(kind).u8(..3) != 0;
        if strikes {
            self.note(fault);
        }
        strikes
    }

    pub fn suffers(&self, fault: &str) -> bool {
        self.is_storming && self.spells.get(fault).is_some_and(|until_ms| self.now_ms < *until_ms)
    }

    pub fn gas_wei(&self) -> u128 {
        if self.suffers("low gas") { LOW_GAS_WEI } else { u128::MAX / 2 }
    }

    /// Begins the faults that last a while, each once at most.
    fn cast_spells(&mut self) {
        for (fault, per_mille, lasts_ms) in
            [("low gas", 8, 12_000), ("disk full", 6, 4000), ("long outage", 3, OUTAGE_MS + 3000)]
        {
            if !self.spells.contains_key(fault) && self.strikes(fault, per_mille) {
                self.spells.insert(fault, self.now_ms + lasts_ms);
                self.now_ms += if lasts_ms > OUTAGE_MS { OUTAGE_MS } else { 0 };
            }
        }
    }

    fn mine(&mut self) {
        self.chain.mine(self.now_ms / 1000);
    }

    fn disturb_chain(&mut self) {
        let hash = B256::from(std::array::from_fn(|_| self.rng.u8(..)));
        if self.strikes("pool dropped", 40) {
            self.chain.pool.clear();
        }
        if self.strikes("fee spike", 30) {
            self.chain.next_base_fee =
                self.rng.choice([100, 100, 400, 2000, FEE_CEILING + 1]).unwrap();
        }
        // No deeper than the three confirmations cover.
        let (depth, keeps_transactions) = (self.rng.usize(1..=2), self.rng.bool());
        if self.strikes("reorg", 80)
            && self.chain.reorganise(depth, keeps_transactions, self.now_ms / 1000)
        {
            self.note("reorg undid a payment");
        }
        if self.strikes("wallet drained", 15) {
            self.chain.drained.insert(CHEAT);
        }
        if self.strikes("nonce taken", 15) {
            self.chain.intrude(self.relayer.address(), Call::default(), hash);
        }
        if !self.purchases.is_empty() && self.strikes("submitted by another", 30) {
            let index = self.rng.usize(..self.purchases.len());
            if let Some(call) = self.purchases[index].payment.call.clone() {
                self.purchases[index].is_leaked = true;
                self.chain.intrude(Address::ZERO, call, hash);
            }
        }
        channels::disturb(self, !hash);
    }
}

/// A process's connections.
pub struct Running {
    pub process: Arc<Process>,
    pub context: NetworkContext,
}

pub struct World {
    shared: Arc<Mutex<Shared>>,
    gateway: Turn<Option<Running>>,
    workers: [Turn<Option<(Running, Relayer, Watchtower)>>; 2],
}

impl World {
    pub async fn run(plan: Plan) -> Tally {
        let shared = Shared {
            plan,
            rng: fastrand::Rng::with_seed(plan.seed),
            now_ms: START_MS,
            database: Sqlite::in_memory().unwrap(),
            chain: ModelChain::new(
                PAYERS.into_iter().chain([(RESERVE.address(), 1000)]).collect(),
                START_MS / 1000,
            ),
            purchases: Vec::new(),
            tally: Tally::new(),
            complaints: Vec::new(),
            senders: BTreeMap::new(),
            is_storming: false,
            spells: BTreeMap::new(),
            relayer: SecretKey::from_bytes(&[1; 32]).unwrap(),
        };
        let world = Arc::new(Self {
            shared: Arc::new(Mutex::new(shared)),
            gateway: Turn::default(),
            workers: Default::default(),
        });
        // The tables are made before any fault, and that write is not counted.
        world.shared().plan.crash = None;
        let observer = world.start().await.context;
        world.shared().tally.clear();
        (world.shared().plan, world.shared().is_storming) = (plan, plan.is_stormy);

        for _ in 0..STORM_STEPS {
            world.step().await;
        }
        world.calm(&observer).await;
        let writes = world.shared().tally.get("write").copied();
        world.shared().plan.crash = None;
        promises::reconcile(&world, &observer).await;
        world.calm(&observer).await;
        // Time for the refunds of what has just been found.
        world.shared().now_ms += 11_000;
        world.work(0).await;
        world.calm(&observer).await;
        promises::check_end(&world, &observer).await;
        let mut tally = std::mem::take(&mut world.shared().tally);
        tally.extend(writes.map(|writes| ("write", writes)));
        tally
    }

    pub fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap()
    }

    pub fn now_ms(&self) -> u64 {
        self.shared().now_ms
    }

    async fn start(self: &Arc<Self>) -> Running {
        let was_storming = std::mem::take(&mut self.shared().is_storming);
        let process = Arc::new(Process::default());
        let disk = Disk {
            shared: Arc::clone(&self.shared),
            process: Arc::clone(&process),
            has_written: false,
        };
        let chain = Chain::new(
            Arc::new(Node { world: Arc::downgrade(self), process: Arc::clone(&process) }),
            TIMING,
        );
        let ledger = Ledger::open_on(disk).unwrap();
        let context =
            NetworkContext::new(NETWORK.clone(), chain, ledger, Default::default()).await.unwrap();
        self.shared().is_storming = was_storming;
        Running { process, context }
    }

    async fn step(self: &Arc<Self>) {
        let choice = {
            let mut shared = self.shared();
            shared.now_ms += shared.rng.u64(50..900);
            shared.cast_spells();
            shared.disturb_chain();
            shared.rng.u8(..20)
        };
        match choice {
            0..9 => self.sell(true).await,
            9..13 => self.work(0).await,
            13..15 => self.work(1).await,
            15..19 => self.shared().mine(),
            _ => self.sweep().await,
        }
    }

    /// What may happen while a worker waits for its node.
    pub async fn meanwhile(self: &Arc<Self>) {
        if self.shared().strikes("mined mid-round", 40) {
            self.shared().mine();
        }
        if self.shared().strikes("disturbed mid-round", 100) {
            self.shared().disturb_chain();
        }
        if self.shared().strikes("sold mid-round", 60) {
            self.sell(false).await;
        }
        // The worker stalls past its lease, and the other one acts before it goes on.
        if self.shared().strikes("worker overtaken", 15) {
            self.shared().now_ms += 6000;
            self.work(0).await;
            self.work(1).await;
        }
    }

    async fn sell(self: &Arc<Self>, may_buy: bool) {
        let Ok(mut gateway) = self.gateway.try_lock() else { return };
        if gateway.as_ref().is_none_or(|running| running.process.is_dead()) {
            seller::forget(&mut self.shared());
            *gateway = Some(self.start().await);
        }
        let running = gateway.as_ref().unwrap();
        if may_buy
            && self.shared().strikes("refund asked", 40)
            && let Err(error) = seller::refund(self, &running.context).await
        {
            self.excuse(&error);
        }
        seller::advance(self, running, may_buy).await;
    }

    /// Does nothing if that worker is in the middle of a round.
    async fn work(self: &Arc<Self>, index: usize) {
        let Ok(mut worker) = self.workers[index].try_lock() else { return };
        if worker.as_ref().is_none_or(|(running, ..)| running.process.is_dead()) {
            let running = self.start().await;
            let settings = WatchSettings {
                watch_ms: 4000,
                idle_watch_ms: 12_000,
                collect_at: channels::collect_at(),
                collect_after_ms: 8000,
            };
            let tower = Watchtower::new(
                farthing_settlement::AnyContext::Evm(running.context.clone()),
                Arc::new(OPERATOR.clone()),
                settings,
            )
            .await
            .unwrap();
            let mut shared = self.shared();
            if worker.is_some() && shared.strikes("key rotated", 300) {
                shared.relayer = SecretKey::from_bytes(&[shared.rng.u8(2..200); 32]).unwrap();
            }
            let name = shared.rng.u64(..).to_string();
            let relayer = Relayer::new(
                running.context.clone(),
                Arc::new(shared.relayer.clone()),
                match shared.plan.seed % 7 < 3 {
                    true => RelayerSettings { batch_wait_ms: None, poll_ms: None, ..SETTINGS },
                    false => SETTINGS,
                },
                name,
            );
            *worker = Some((running, relayer, tower));
        }
        let (running, relayer, tower) = worker.as_mut().unwrap();
        for outcome in [
            tower.step(self.now_ms()).await,
            relayer.step(self.now_ms()).await.map(drop),
            self.refund(&running.context).await,
        ] {
            if let Err(Error::Ledger(error)) = outcome {
                self.excuse(&error);
            }
        }
    }

    /// Half of the sellers have a reserve wallet.
    async fn refund(&self, context: &NetworkContext) -> Result<(), Error> {
        let has_reserve = self.shared().plan.seed % 16 >= 8;
        if has_reserve {
            refund(context, &*RESERVE, REFUND_CAP.into(), self.now_ms()).await
        } else {
            Ok(())
        }
    }

    async fn sweep(&self) {
        if let Some((running, ..)) = &*self.workers[0].lock().await
            && let Err(error) = running.context.ledger.sweep(self.now_ms()).await
        {
            self.excuse(&error);
        }
    }

    /// Passes over an error that our disk caused.
    pub fn excuse(&self, error: &farthing_ledger::Error) {
        if !matches!(error, farthing_ledger::Error::Database(_)) {
            self.shared().complaints.push(error.to_string());
        }
    }

    /// Stops the faults and lets everything run to its end.
    async fn calm(self: &Arc<Self>, observer: &NetworkContext) {
        (self.shared().is_storming, self.shared().chain.next_base_fee) = (false, 100);
        let slow_rounds =
            if self.shared().spells.contains_key("long outage") { SLOW_ROUNDS } else { 0 };
        for round in 0..CALM_ROUNDS + slow_rounds {
            if promises::is_concluded(self, observer).await {
                return;
            }
            self.shared().now_ms += if round < CALM_ROUNDS { 2000 } else { 60_000 };
            self.sell(false).await;
            self.work(0).await;
            self.shared().mine();
            self.sweep().await;
        }
        let plan = self.shared().plan;
        let (ledger, chain_id) = (&observer.ledger, observer.network.chain_id);
        let open = (ledger.open_batches(chain_id).await, ledger.channels(2).await);
        panic!("{plan:?} never concludes: {open:#?}");
    }
}
