//! A seeded simulation of routed payments over three channels, on the core's books alone.
//!
//! Messages are lost, repeated and reordered, nodes die, the chain is reorganised, and the payee may
//! withhold its preimage. At the end every receiver claims the most that any signature allows.

use std::collections::BTreeMap;

use farthing_core::{
    Amount, B128, B256, Network, PaymentId, SecretKey, U256,
    channel::{ChannelConfig, ChannelState, Inflow, Opening, Reveals, Stake, Tab, Turn},
    routing::{Fee, HOP_SECS, LAST_SECS},
    wire::{Leg, Lock, LockSet, PaymentUpdate},
};
use fastrand::Rng;

use crate::{
    NOW,
    channels::{config, inflow},
    key,
};

const HOPS: usize = 3;
const PAYEE: usize = HOPS - 1;
const PRICE: u64 = 100;
const FEE: Fee = Fee { base: Amount::new(U256::ONE), ppm: 0 };
const CONFIRMATIONS: usize = 3;

/// A channel, with both sides' books. Node `n` receives on link `n`, and sends on the next.
struct Link {
    tab: Tab,
    inflow: Inflow,
    /// Every set that was signed.
    sets: Vec<LockSet>,
    /// The payments that the receiver has ever had.
    seen: Vec<PaymentId>,
    is_down: bool,
}

#[derive(Clone)]
enum Sent {
    Propose(Lock, LockSet),
    /// The payer's secret, to the payee.
    Secret(Lock),
    /// The payee's answer.
    Preimage(B256),
    Fulfil(Lock, B256, Box<PaymentUpdate>),
}

struct World {
    rng: Rng,
    key: SecretKey,
    config: ChannelConfig,
    now_secs: u64,
    links: Vec<Link>,
    wires: Vec<(usize, Sent)>,
    /// Each block's time, and the reveals that are known by then.
    blocks: Vec<(u64, BTreeMap<B256, u64>)>,
    pool: Vec<Opening>,
    /// Every attempt, by its key.
    openings: BTreeMap<B256, Opening>,
    /// The attempts whose secret the payer has given out.
    given: Vec<Opening>,
    /// The payee tells nobody, and reveals on the chain whenever it likes.
    withholds: bool,
    tally: BTreeMap<&'static str, u64>,
}

impl World {
    fn new(seed: u64) -> Self {
        let (key, config, token) = (key(1), config(), Network::BASE_SEPOLIA.token);
        let link = |_| {
            let mut tab = Tab::new(config, &key, &token, String::new(), vec![], 1000.into());
            tab.state = ChannelState::Active;
            Link { tab, inflow: inflow(1000), sets: Vec::new(), seen: Vec::new(), is_down: false }
        };
        Self {
            rng: Rng::with_seed(seed),
            links: (0..HOPS).map(link).collect(),
            key,
            config,
            now_secs: NOW,
            wires: Vec::new(),
            blocks: vec![(NOW, BTreeMap::new()); CONFIRMATIONS],
            pool: Vec::new(),
            openings: BTreeMap::new(),
            given: Vec::new(),
            withholds: seed.is_multiple_of(4),
            tally: BTreeMap::new(),
        }
    }

    fn note(&mut self, event: &'static str) {
        *self.tally.entry(event).or_default() += 1;
    }

    fn edit<T>(&mut self, at: usize, edit: impl FnOnce(&mut Tab) -> T) -> T {
        let Link { tab, sets, .. } = &mut self.links[at];
        let output = edit(tab);
        tab.cover(&self.key, self.now_secs * 1000, B128::ZERO);
        tab.seal(&self.key, self.now_secs * 1000).unwrap();
        sets.extend(tab.lock_set().filter(|set| sets.last() != Some(set)));
        output
    }

    fn send_lock(&mut self, at: usize, lock: Lock) {
        if self.edit(at, |tab| tab.add_lock(lock)).is_ok() {
            self.wires.push((at, Sent::Propose(lock, self.links[at].tab.lock_set().unwrap())));
        }
    }

    fn begin_payment(&mut self) {
        let fresh = Opening {
            preimage: U256::from(self.rng.u64(..)).into(),
            secret: U256::from(self.rng.u64(..)).into(),
            deadline: self.now_secs + LAST_SECS,
        };
        // A twin has an earlier lock's hash and amount, and may have its secret too.
        let opening = match (self.openings.values().next().copied(), self.rng.u8(..6)) {
            (Some(twin), 0) => twin,
            (Some(twin), 1) => Opening { preimage: twin.preimage, ..fresh },
            _ => fresh,
        };
        (opening != fresh).then(|| self.note("twin"));
        self.openings.insert(opening.key(), opening);
        let lock = Lock {
            id: self.rng.u128(..).into(),
            hash: Lock::hash_of(opening.preimage),
            release: Lock::release_of(opening.secret, opening.deadline),
            amount: (PRICE + PAYEE as u64).into(),
            expiry: opening.deadline + HOP_SECS * PAYEE as u64,
        };
        self.send_lock(0, lock);
    }

    fn pay_lock(&mut self, at: usize, lock: Lock, preimage: B256) {
        self.edit(at, |tab| tab.pay_lock(lock.id, preimage));
        let tab = &self.links[at].tab;
        if tab.locks.iter().any(|it| it.lock == lock && it.paid_for.is_some()) {
            self.wires.push((at, Sent::Fulfil(lock, preimage, tab.update().unwrap().into())));
        }
    }

    /// What the ledger does when a held payment ends.
    fn conclude(&mut self, at: usize, stake: Stake, is_charged: bool) {
        let inflow = &mut self.links[at].inflow;
        let amount = stake.lock.amount;
        let total = if stake.is_charged { &mut inflow.charged } else { &mut inflow.held };
        *total = total.checked_sub(amount).unwrap();
        inflow.charged =
            inflow.charged.saturating_add(if is_charged { amount } else { Amount::ZERO });
        inflow.stakes.conclude(stake.payment, is_charged, self.now_secs);
    }

    fn stake(&mut self, at: usize, stake: Stake) -> Option<()> {
        let link = &mut self.links[at];
        (!link.seen.contains(&stake.payment)).then_some(())?;
        link.inflow.stake(stake, &self.config, self.now_secs).ok()?;
        link.seen.push(stake.payment);
        link.inflow.held = link.inflow.held.saturating_add(stake.lock.amount);
        Some(())
    }

    fn take_lock(&mut self, at: usize, lock: Lock, set: &LockSet) -> Option<()> {
        self.links[at].inflow.take_locks(set).ok()?;
        if at == PAYEE {
            // A hop may tell the payer that it failed, and the payer then keeps its secret.
            if self.rng.u8(..5) == 0 {
                self.note("given up");
            } else {
                self.given.push(self.openings[&lock.key()]);
                self.wires.push((at, Sent::Secret(lock)));
            }
            return Some(());
        }
        let leg = Leg { channel_id: B256::ZERO, amount: lock.amount.saturating_sub(FEE.base) };
        let next = lock.onward(B256::ZERO, &leg, FEE).unwrap();
        let stake = Stake::new(lock, PaymentId::derive(&[&lock.id[..]]));
        self.stake(at, Stake { onward: Some((B256::ZERO, next)), ..stake })?;
        self.send_lock(at + 1, next);
        Some(())
    }

    fn deliver(&mut self, at: usize, sent: Sent) -> Option<()> {
        (!self.links[at].is_down).then_some(())?;
        match sent {
            Sent::Propose(lock, set) => self.take_lock(at, lock, &set)?,
            Sent::Secret(lock) => {
                // A payee takes a bill once, where a hop takes each lock.
                let stake = Stake::new(lock, PaymentId::derive(&[&lock.key()[..]]));
                let stake = Stake { opening: Some(self.openings[&lock.key()]), ..stake };
                self.stake(at, stake)?;
                self.conclude(at, stake, true);
                (!self.withholds).then(|| self.wires.push((at, Sent::Preimage(lock.key()))));
            }
            Sent::Preimage(key) => {
                let lock = self.links[0].tab.locks.iter().find(|it| it.lock.key() == key)?.lock;
                self.pay_lock(0, lock, self.openings[&key].preimage);
            }
            Sent::Fulfil(lock, preimage, update) => {
                let (voucher, _) = update.verify(&self.config).unwrap();
                let ended = self.links[at]
                    .inflow
                    .take_cover(&voucher, update.locks.as_ref(), lock.id, preimage)
                    .ok()?;
                self.edit(at, |tab| tab.forget_lock(lock.id));
                self.conclude(at, ended?, true);
                self.note("paid by voucher");
                self.pay_lock(at + 1, ended?.onward?.1, preimage);
            }
        }
        Some(())
    }

    fn times(&self, depth: usize) -> (Vec<(B256, u64)>, u64) {
        let (time_secs, known) = &self.blocks[self.blocks.len() - depth];
        (
            self.openings
                .keys()
                .map(|hash| (*hash, known.get(hash).copied().unwrap_or(0)))
                .collect(),
            *time_secs,
        )
    }

    fn mine(&mut self) {
        let mut known = self.blocks.last().unwrap().1.clone();
        for opening in self.pool.drain(..).filter(|it| self.now_secs <= it.deadline) {
            known.entry(opening.key()).or_insert(self.now_secs);
        }
        self.blocks.push((self.now_secs, known));
    }

    fn watch(&mut self, at: usize) {
        let ((latest, time_secs), (sure, sure_secs)) = (self.times(1), self.times(CONFIRMATIONS));
        let (newest, confirmed) =
            (Reveals { times: &latest, time_secs }, Reveals { times: &sure, time_secs: sure_secs });
        if at == 0 || !self.links[at - 1].is_down {
            self.edit(at, |tab| tab.see_reveals(&newest));
        }
        let stakes = self.links[at].inflow.stakes.all.clone();
        for stake in stakes.into_iter().filter(|_| !self.links[at].is_down).collect::<Vec<_>>() {
            match stake.turn(&newest, &confirmed, self.now_secs) {
                Some(Turn::Reveal(_)) if at == PAYEE && self.withholds => {}
                Some(Turn::Reveal(opening)) => self.pool.push(opening),
                Some(Turn::Decide(counts)) => {
                    self.links[at].inflow.stakes.get(stake.lock.id).unwrap().is_won = counts;
                    self.conclude(at, stake, counts);
                    self.links[at].inflow.stakes.tidy();
                    self.note(if counts { "won on the chain" } else { "expired" });
                    let is_lost = at == PAYEE && !counts;
                    assert!(!is_lost || self.withholds, "an honest payee has lost a payment");
                }
                None => {}
            }
        }
    }

    /// Twenty seconds, in which every watchtower looks, and a block is made.
    fn tick(&mut self) {
        self.now_secs += 20;
        (0..HOPS).for_each(|at| self.watch(at));
        self.mine();
    }

    fn step(&mut self) {
        match self.rng.u8(..20) {
            0..2 => self.begin_payment(),
            2..11 if !self.wires.is_empty() => {
                let (at, sent) = self.wires.swap_remove(self.rng.usize(..self.wires.len()));
                match self.rng.u8(..10) {
                    0 => return self.note("lost"),
                    1 => self.wires.push((at, sent.clone())),
                    _ => {}
                }
                self.deliver(at, sent);
            }
            11 => self.links[self.rng.usize(..PAYEE)].is_down = self.rng.u8(..3) == 0,
            12 => {
                // The last block is replaced by an empty one, and is then built upon.
                let undone =
                    self.blocks.pop().unwrap().1.len() > self.blocks.last().unwrap().1.len();
                self.blocks.push((self.now_secs, self.blocks.last().unwrap().1.clone()));
                undone.then(|| self.note("reveal undone"));
                self.tick();
            }
            13 if self.withholds => self.pool.extend(self.rng.choice(&self.given)),
            _ => self.tick(),
        }
    }

    /// The most that the contract would book under a set.
    fn ceiling(&self, set: &LockSet) -> Amount {
        let (times, time_secs) = self.times(1);
        let counted = set
            .locks
            .iter()
            .filter(|lock| Reveals { times: &times, time_secs }.verdict(lock) == Some(true));
        counted.fold(set.base, |sum, lock| sum.saturating_add(lock.amount))
    }

    fn check(&self, seed: u64) {
        for (at, Link { tab, inflow, sets, .. }) in self.links.iter().enumerate() {
            assert_eq!(
                (tab.locked(), inflow.held),
                (Amount::ZERO, Amount::ZERO),
                "seed {seed}: link {at} stays locked"
            );
            let most = sets.iter().map(|set| self.ceiling(set)).fold(tab.signed(), Amount::max);
            assert!(most <= tab.spent, "seed {seed}: link {at} can lose more than it counts");
            let provable = self.ceiling(&inflow.stakes.set).max(inflow.ceiling());
            assert!(
                inflow.charged <= provable,
                "seed {seed}: link {at} cannot claim what it charged"
            );
            let passed_on = self.links.get(at + 1).map_or(Amount::ZERO, |next| next.tab.spent);
            assert!(inflow.charged >= passed_on, "seed {seed}: hop {at} has lost money");
        }
        let given: Vec<B256> = self.given.iter().map(Opening::key).collect();
        let signed = self.links[0].sets.iter().flat_map(|set| &set.locks);
        let signed: BTreeMap<_, _> = signed.map(|lock| (lock.id, lock)).collect();
        let meant = signed.values().filter(|lock| given.contains(&lock.key()));
        let meant = meant.fold(Amount::ZERO, |sum, lock| sum.saturating_add(lock.amount));
        assert!(
            self.links[0].tab.spent <= meant,
            "seed {seed}: an attempt that was given up is paid"
        );
    }
}

#[test]
fn no_honest_party_loses_money_or_stays_locked() {
    let mut total = BTreeMap::<_, u64>::new();
    for seed in 0..100 {
        let mut world = World::new(seed);
        (0..150).for_each(|_| world.step());
        world.links.iter_mut().for_each(|link| link.is_down = false);
        (0..65).for_each(|_| world.tick());
        world.check(seed);
        world
            .tally
            .into_iter()
            .for_each(|(event, count)| *total.entry(event).or_default() += count);
    }
    for event in [
        "paid by voucher",
        "won on the chain",
        "expired",
        "twin",
        "given up",
        "lost",
        "reveal undone",
    ] {
        assert!(total.get(event) >= Some(&10), "{event} happened {:?} times", total.get(event));
    }
}
