//! A scheme, a protocol, a meter and a settler that the crate knows nothing of, on a chain that has
//! no EVM: its accounts have names, and its transactions are slips.

use std::{
    any::Any,
    collections::BTreeMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use alloy_primitives::{B256, keccak256};
use farthing_core::{
    AccountAddress, Amount, Asset, ChainId, Error, PaymentId, Result, Sale, Terms, TransactionId,
    error,
};
use farthing_ledger::{AccountId, AlertKind, Backing, Funds, Ledger, Problem, Proof};
use farthing_paywall::{
    AnswerHead, Authorization, Challenge, Clock, Credential, Examination, Members, Meter, Offering,
    Presented, Protocol, Reading, Receipt, Refusal, Scheme, Scrutiny, Settler, async_trait,
    meters::Fixed,
};
use http::HeaderMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub const NAME: &str = "cheque";

pub fn asset() -> Asset {
    Asset { chain: ChainId::named("toy:bank"), token: AccountAddress::named("shilling") }
}

/// What a payer writes. Its signature is a hash that anyone could make.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cheque {
    pub payer: String,
    pub number: u64,
    pub amount: u64,
    pub expires_at_secs: u64,
    pub is_ceiling: bool,
    pub call: Option<String>,
    pub signature: B256,
}

impl Cheque {
    pub fn signed(self) -> Self {
        Self { signature: self.digest(), ..self }
    }

    fn digest(&self) -> B256 {
        keccak256(format!(
            "{} {} {} {}",
            self.payer, self.number, self.amount, self.expires_at_secs
        ))
    }

    pub fn id(&self) -> PaymentId {
        PaymentId::derive(&[self.payer.as_bytes(), &self.number.to_be_bytes()])
    }
}

/// The toy's chain.
#[derive(Default)]
pub struct Bank {
    pub balances: BTreeMap<String, u64>,
    pub block: u64,
    /// Why it takes no cheques, if it takes none.
    pub closed: Option<&'static str>,
    /// The least that is worth paying in.
    pub least: u64,
}

pub struct Cheques {
    pub bank: Arc<Mutex<Bank>>,
    pub clock: Clock,
}

#[async_trait]
impl Scheme for Cheques {
    fn name(&self) -> &'static str {
        NAME
    }

    async fn offer(&self, _: &Offering<'_>) -> Option<Value> {
        Some(json!({ "bank": "toy" }))
    }

    fn read(
        self: Arc<Self>,
        credential: &Arc<dyn Credential>,
        _: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>> {
        // The toy protocol has read it already, and x402 has it as JSON.
        let payload = credential.payload()?;
        let from_json = || Cheque::deserialize(payload.downcast_ref::<Value>()?).ok();
        let cheque = payload.downcast_ref::<Cheque>().cloned().or_else(from_json);
        Ok(cheque.map(|cheque| Box::new(Written(self, cheque)) as _))
    }
}

struct Written(Arc<Cheques>, Cheque);

#[async_trait]
impl Presented for Written {
    fn id(&self) -> PaymentId {
        self.1.id()
    }

    fn payer(&self) -> AccountAddress {
        AccountAddress::named(&self.1.payer)
    }

    fn amount(&self) -> Option<Amount> {
        Some(self.1.amount.into())
    }

    async fn verify(&self, terms: &Terms, scrutiny: Scrutiny) -> Result<Authorization> {
        let Self(scheme, cheque) = self;
        if cheque.signature != cheque.digest() {
            return Err(error!(InvalidSignature, "the cheque is forged"));
        }
        if Amount::from(cheque.amount) != terms.amount {
            return Err(error!(WrongAmount, "the cheque is for another sum"));
        }
        if cheque.expires_at_secs < scrutiny.window.until_secs {
            return Err(error!(PaymentExpired, "the cheque is stale"));
        }
        let bank = scheme.bank.lock().unwrap();
        let balance = bank.balances.get(&cheque.payer).copied().unwrap_or(0).into();
        let funds = Funds { balance, block: bank.block, observed_at_ms: scheme.clock.now_ms() };
        Ok(Authorization {
            account: AccountId::balance(&terms.network, &cheque.payer),
            backing: Backing::Wallet(funds),
            proof: Proof::Settlement(json!(cheque).to_string()),
            expires_at_secs: cheque.expires_at_secs,
            per_block: 1000,
            cap: None,
            settles_first: false,
            is_ceiling: cheque.is_ceiling,
        })
    }

    fn shortfall(&self, _: &Terms, available: Amount) -> Error {
        error!(InsufficientFunds, "the account has {available} free")
    }
}

/// A cheque travels as JSON in `x-cheque`.
pub struct Post;

impl Protocol for Post {
    fn headers(&self, scheme: &str) -> &'static [&'static str] {
        if scheme == NAME { &["x-cheque", "x-cheque-stub"] } else { &[] }
    }

    fn write_challenge(&self, challenge: &Challenge<'_>, _: &mut HeaderMap, body: &mut Members) {
        if let Some(offer) = challenge.offers.iter().find(|offer| offer.scheme == NAME) {
            let (amount, details) = (challenge.terms.amount, &offer.details);
            body.insert(
                "cheque",
                &json!({ "amount": amount, "for": challenge.url, "at": details }),
            );
        }
    }

    fn read(&self, headers: &HeaderMap) -> Option<Result<Arc<dyn Credential>>> {
        let cheque = serde_json::from_slice(headers.get("x-cheque")?.as_bytes());
        Some(match cheque {
            Ok(cheque) => Ok(Arc::new(Letter(cheque))),
            Err(_) => Err(error!(MalformedPayment, "that is no cheque")),
        })
    }
}

pub struct Letter(pub Cheque);

impl Credential for Letter {
    fn scheme(&self) -> &str {
        NAME
    }

    fn payload(&self) -> Result<&dyn Any> {
        Ok(&self.0)
    }

    fn identifier(&self) -> Result<Option<&str>> {
        Ok(self.0.call.as_deref())
    }

    fn write_receipt(&self, Receipt { standing, failure, .. }: &Receipt<'_>, to: &mut HeaderMap) {
        let failure = failure.map_or("served", |code| code.as_str());
        let stub = format!("{} {} {failure}", standing.amount, standing.state);
        to.insert("x-cheque-stub", stub.try_into().unwrap());
    }
}

/// Charges what a provider says in `x-used`.
pub struct Reported;

impl Meter for Reported {
    fn read(&self, answer: AnswerHead<'_>, authorized: Amount) -> Reading {
        match answer.headers.get("x-used") {
            Some(used) => Reading::Capture(used.to_str().unwrap().parse().unwrap()),
            None => Fixed.read(answer, authorized),
        }
    }
}

pub struct Teller {
    pub bank: Arc<Mutex<Bank>>,
    pub ledger: Ledger,
}

impl Teller {
    /// Pays in every cheque that is due, in one block that is final at once. Returns how many.
    pub async fn pay_in(&self, now_ms: u64) -> usize {
        let jobs = self.ledger.due_jobs(asset().chain.key(), 1000, now_ms).await.unwrap();
        for charge in jobs.iter().map(|job| &job.charge) {
            let Proof::Settlement(cheque) = &charge.proof else { panic!("{:?}", charge.proof) };
            let cheque: Cheque = serde_json::from_str(cheque).unwrap();
            let (amount, block) = (charge.amount.units().to::<u64>(), {
                let mut bank = self.bank.lock().unwrap();
                let amount = charge.amount.units().to::<u64>();
                *bank.balances.get_mut(&cheque.payer).unwrap() -= amount;
                *bank.balances.entry(charge.payee.to_string()).or_default() += amount;
                bank.block += 1;
                bank.block
            });
            assert!(amount == cheque.amount || (cheque.is_ceiling && amount < cheque.amount));
            let slip = TransactionId::named(&format!("slip-{block}"));
            self.ledger.include_foreign(charge.id, slip, block, now_ms).await.unwrap();
            self.ledger.conclude_foreign(charge.id, true, now_ms).await.unwrap();
        }
        jobs.len()
    }
}

#[async_trait]
impl Settler for Teller {
    async fn admit(&self, _: &dyn Scheme, _: Amount) -> std::result::Result<Duration, Refusal> {
        match self.bank.lock().unwrap().closed {
            Some(why) => Err(Refusal::retry_after(error!(ChainUnavailable, "{why}"), 7000)),
            None => Ok(Duration::ZERO),
        }
    }

    fn is_worthwhile(&self, _: &dyn Scheme, price: Amount) -> bool {
        price >= self.bank.lock().unwrap().least.into()
    }

    fn block_time(&self) -> Duration {
        Duration::from_secs(1)
    }

    fn time_to_finality(&self) -> Duration {
        Duration::from_secs(1)
    }

    async fn examine(&self, asked: Examination<'_>) -> farthing_ledger::Result<Vec<Problem>> {
        let problem = |why: &str| Problem {
            kind: AlertKind::Stalled,
            subject: "bank".into(),
            message: why.into(),
            since_ms: asked.now_ms,
        };
        Ok(Vec::from_iter(self.bank.lock().unwrap().closed.map(problem)))
    }
}
