//! Payments as the built-in rails make them, taken from their hold to their receipt.

use alloy_primitives::{Address, B128, B256, Bytes, keccak256};
use farthing_core::{
    Amount, Network, PaymentId, Rate, SecretKey, Signature,
    attestation::Evidence,
    batch::{self, Sighting, State},
    channel::{ChannelConfig, Voucher},
};
use farthing_ledger::{
    AccountId, Attested, Backing, Batch, Charge, Commit, Committed, Funds, GasCost, Inclusion,
    Ledger, Payment, Pledge, Presenter, Proof, Purpose, RateLimit, Reservation, Reserved, Risk,
    Sent,
};
use futures_util::future::join_all;

pub const PRICE: u64 = 1000;
const PAYEE: Address = Address::repeat_byte(0x5e);
const OPERATOR: Address = Address::repeat_byte(9);
const PLENTY: u64 = 1 << 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rail {
    Exact,
    Voucher,
}

/// Buyers who each have one call under way, and a clock that moves as they are served.
pub struct Traffic {
    pub ledger: Ledger,
    pub network: Network,
    pub now_ms: u64,
    /// Whether payments have a `payment-identifier`.
    pub is_identified: bool,
    pub buyers: u64,
    /// How many calls each has made.
    rounds: u64,
    /// How many of those were not on its channel.
    exact_rounds: u64,
    block: u64,
}

pub fn hash(what: &str, number: u64) -> B256 {
    keccak256([what.as_bytes(), &number.to_be_bytes()].concat())
}

pub fn payer(buyer: u64) -> Address {
    Address::from_word(hash("payer", buyer))
}

pub fn attester() -> SecretKey {
    SecretKey::from_bytes(&[7; 32]).unwrap()
}

/// It has the size and the form of a real one, and is much quicker to make.
pub fn signature(seed: B256) -> Signature {
    let (mut r, mut s) = (keccak256(seed), keccak256(keccak256(seed)));
    (r[0], s[0]) = (r[0] & 0x7f, s[0] & 0x3f);
    Signature::from_bytes(&[&r[..], &s[..], &[27 + seed[0] % 2]].concat()).unwrap()
}

pub fn exact_proof(charge: &Charge, nonce: B256) -> String {
    let authorization = serde_json::json!({
        "from": charge.payer.key().to_string(),
        "to": charge.payee.key().to_string(),
        "value": charge.amount,
        "validAfter": "0",
        "validBefore": charge.expires_at_secs.to_string(),
        "nonce": nonce,
    });
    let signature = Bytes::from(signature(nonce).to_bytes());
    serde_json::json!({ "authorization": authorization, "signature": signature }).to_string()
}

pub fn channel(network: &Network, buyer: u64) -> ChannelConfig {
    ChannelConfig {
        algorand: None,
        chain_id: network.chain_id,
        contract: batch::contract::ADDRESS,
        sender: payer(buyer),
        signer: payer(buyer),
        receiver: PAYEE,
        operator: OPERATOR,
        token: network.token.address,
        challenge_secs: 86_400,
        salt: B256::ZERO,
    }
}

/// The call of this number, which is made at `now_ms`.
pub fn charge(network: &Network, rail: Rail, (buyer, call): (u64, u64), now_ms: u64) -> Charge {
    let mut charge = Charge {
        id: PaymentId::from(hash("call", call)),
        rail: batch::NAME.into(),
        chain: network.chain_id.into(),
        token: network.token.address.into(),
        account: AccountId::Channel(channel(network, buyer).id()),
        payer: payer(buyer).into(),
        payee: PAYEE.into(),
        amount: PRICE.into(),
        purpose: Purpose::Call(if buyer == 0 { "news" } else { "weather" }.into()),
        operation: "GET /forecast".into(),
        proof: Proof::None,
        expires_at_secs: now_ms / 1000 + 43_200,
        seen_block: 0,
        effort_ms: 1,
    };
    if rail == Rail::Exact {
        (charge.rail, charge.account) =
            ("exact".into(), AccountId::wallet(network, charge.payer.key()));
        (charge.seen_block, charge.effort_ms) = (30_000_000, 2);
        charge.expires_at_secs = now_ms / 1000 + 600;
        charge.proof = Proof::Settlement(exact_proof(&charge, hash("nonce", call)));
    }
    charge
}

/// What an attester would add to a settled payment.
pub fn attested(network: &Network, payment: &Payment, signer: Address) -> Attested {
    let seed = keccak256(payment.charge.id.to_bytes());
    let config = ChannelConfig {
        sender: payment.charge.payer.key(),
        signer: payment.charge.payer.key(),
        ..channel(network, 0)
    };
    let evidence = payment.charge.channel().map(|_| Evidence::Channel(Box::new(config)));
    let nonce = payment.charge.channel().unwrap_or(seed);
    Attested { signer, nonce, signature: signature(seed), evidence }
}

impl Traffic {
    pub async fn open(ledger: Ledger, buyers: u64, now_ms: u64) -> Self {
        let network = Network::preset("base-sepolia").unwrap();
        let state = State { balance: PLENTY.into(), ..State::default() };
        let sighting = Sighting { newest: state, block: 1, confirmed: state, confirmed_block: 1 };
        for buyer in 0..buyers {
            ledger.see_batch(channel(&network, buyer), sighting, now_ms).await.unwrap();
        }
        ledger.add_attester(attester().address(), now_ms).await.unwrap();
        Self {
            ledger,
            network,
            now_ms,
            is_identified: false,
            buyers,
            rounds: 0,
            exact_rounds: 0,
            block: 30_000_000,
        }
    }

    pub fn calls(&self) -> u64 {
        self.rounds * self.buyers
    }

    /// A buyer's call in a round.
    pub fn reservation(&self, rail: Rail, buyer: u64, round: u64) -> Reservation {
        let (call, now_ms) = (round * self.buyers + buyer, self.now_ms);
        let charge = charge(&self.network, rail, (buyer, call), now_ms);
        let backing = match charge.channel() {
            None => {
                let observed_at_ms = now_ms / 5000 * 5000;
                Backing::Wallet(Funds { balance: PLENTY.into(), block: self.block, observed_at_ms })
            }
            Some(channel_id) => {
                let (amount, signature) =
                    (((round + 1 - self.exact_rounds) * PRICE).into(), Bytes::from([1; 65]));
                Backing::Channel(Box::new(Pledge {
                    voucher: Voucher { channel_id, nonce: 0, amount, timestamp: 0, signature },
                    receipt: None,
                    locks: None,
                    presenter: Presenter::Holder,
                    expires_at_secs: u64::MAX,
                }))
            }
        };
        let rate = Rate { limit: 1_000_000_000, window_ms: 60_000 };
        let subjects =
            [format!("wallet {}", charge.payer.key()), format!("provider {}", charge.purpose)];
        Reservation {
            identifier: self.is_identified.then(|| B128::from_slice(&hash("name", call)[..16])),
            limits: subjects.map(|subject| RateLimit { subject, rate }).into(),
            lease_until_ms: now_ms + 30_000,
            unless_withheld: None,
            charge,
            backing,
        }
    }

    /// Serves one call of every buyer at once, `rounds` times.
    pub async fn sell(&mut self, rail: Rail, rounds: u64) {
        let watched = (self.network.chain_id, OPERATOR);
        self.ledger.note_watched(watched, Default::default(), self.now_ms).await.unwrap();
        let risk = Risk::Capped { payer: PLENTY.into(), total: PLENTY.into() };
        for _ in 0..rounds {
            let call = async |buyer| {
                let (reservation, at_ms) =
                    (self.reservation(rail, buyer, self.rounds), self.now_ms + buyer / 4);
                let id = reservation.charge.id;
                assert_eq!(self.ledger.reserve(reservation, at_ms).await, Ok(Reserved::Held));
                let commit = Commit {
                    usage: None,
                    id,
                    amount: None,
                    risk,
                    wait_until_ms: 0,
                    answer: None,
                    is_streaming: false,
                };
                assert_eq!(self.ledger.commit(commit, at_ms + 3).await, Ok(Committed::Serve));
            };
            join_all((0..self.buyers).map(call)).await;
            self.exact_rounds += u64::from(rail == Rail::Exact);
            (self.rounds, self.now_ms) = (self.rounds + 1, self.now_ms + self.buyers / 3 + 5);
        }
    }

    /// Sends the queued jobs, a hundred to a transaction.
    async fn relay(&mut self) {
        let chain_id = self.network.chain_id;
        while let jobs = self.ledger.due_jobs(chain_id, 100, self.now_ms).await.unwrap()
            && !jobs.is_empty()
        {
            self.block += 1;
            let (id, block, signed_at_ms) =
                (hash("transaction", self.block), self.block, self.now_ms);
            let paid: Vec<_> = jobs.iter().map(|job| job.charge.id).collect();
            let sent = vec![Sent {
                hash: id,
                raw: Bytes::new(),
                max_fee: 1 << 24,
                priority_fee: 1,
                signed_at_ms,
            }];
            let (relayer, target, calldata) = (OPERATOR, PAYEE, Bytes::new());
            let batch = Batch {
                id,
                chain_id,
                relayer,
                nonce: block,
                target,
                calldata,
                gas: 1,
                block: None,
                sent,
            };
            assert_eq!(self.ledger.submit(batch, paid.clone(), self.now_ms).await, Ok(true));
            let gas = GasCost { wei: 30_000_000_000_000.into(), value: Some(90_000.into()) };
            for (is_final, after_ms) in [(false, 2000), (true, 8000)] {
                let paid = paid.iter().copied().collect();
                let inclusion =
                    Inclusion { tx_hash: id, block, paid, is_alone: false, is_final, gas };
                self.ledger.record_inclusion(id, inclusion, self.now_ms + after_ms).await.unwrap();
            }
        }
    }

    /// Collects every channel, and settles all that was charged.
    pub async fn collect(&mut self) {
        let (mut claims, ledger) = (Vec::new(), self.ledger.clone());
        for buyer in 0..self.buyers {
            let id = channel(&self.network, buyer).id();
            let channel = ledger.channel(id).await.unwrap().unwrap();
            let (owed, proof): (Amount, _) = (channel.inflow.charged, String::from("{}"));
            let claim = farthing_ledger::Collection {
                owed,
                amount: owed,
                closes: false,
                proof,
                expires_at_secs: u64::MAX,
            };
            claims.extend((owed > channel.collected).then_some((id, claim)));
        }
        claims.sort_by_key(|(id, _)| *id);
        ledger.begin_collections(claims.clone(), self.now_ms).await.unwrap();
        self.relay().await;
        for (id, _) in claims {
            let mut channel = ledger.end_collection(id, self.now_ms).await.unwrap();
            while channel.settled < channel.collected {
                channel = ledger.settle_collected(id, self.now_ms + 9000).await.unwrap();
            }
        }
    }

    pub async fn attest(&self) {
        let signer = attester().address();
        while let due = self.ledger.unattested(self.network.chain_id, 128).await.unwrap()
            && !due.is_empty()
        {
            let signed = due.into_iter().map(|it| (attested(&self.network, &it, signer), it));
            self.ledger.attest(signed.map(|(parts, it)| (it, parts)).collect()).await.unwrap();
        }
    }

    /// Does all that a worker would.
    pub async fn settle(&mut self) {
        self.collect().await;
        self.attest().await;
        self.ledger.roll_up_revenue().await.unwrap();
    }
}

/// Takes out of the ledger all that has expired, as if it had been written to files. Returns the
/// payments that went.
pub async fn archive(ledger: &Ledger, before_ms: u64, now_ms: u64) -> Vec<Payment> {
    ledger.advance_horizon(before_ms, now_ms).await.unwrap();
    let (mut gone, mut after, mut seq) = (Vec::new(), None, 0);
    while let expired = ledger.expired(after).await.unwrap()
        && expired.next.is_some()
    {
        after = expired.next;
        gone.extend(expired.payments.iter().map(|(payment, _)| payment.clone()));
        ledger.remove_archived(expired, now_ms).await.unwrap();
    }
    while let entries = ledger.expired_entries(seq).await.unwrap()
        && let Some(next) = entries.next
    {
        ledger.remove_entries(entries).await.unwrap();
        seq = next;
    }
    ledger.remove_settlements().await.unwrap();
    ledger.prune_totals(now_ms).await.unwrap();
    gone
}
