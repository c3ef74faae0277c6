//! The payers, their payments on each rail, and the model of what each of them saw.

use alloy_primitives::{Address, B256, Bytes, U256};
use farthing_chain::{Call, exact};
use farthing_core::{
    PaymentId, Rail, Terms,
    bond::{self, Intent, Nonce},
    channel::ChannelConfig,
    exact::TransferWithAuthorization,
    invoice::{self, PaymentIntent, SignedIntent},
};
use farthing_settlement::rails;
use serde_json::json;

use crate::{
    channels::CHANNELS,
    contracts::{FACILITATOR, NETWORK, TOKEN},
    world::Shared,
};

pub const PRICE: u64 = 10;
pub const SELLER: Address = Address::repeat_byte(0x5e);
pub const RICH: Address = Address::repeat_byte(1);
/// It signs more than it has.
pub const POOR: Address = Address::repeat_byte(2);
/// It may empty its wallet and its bond at any time.
pub const CHEAT: Address = Address::repeat_byte(3);
/// What each has in its wallet, and again in its bond.
pub const PAYERS: [(Address, u64); 3] = [(RICH, 1000), (POOR, 2 * PRICE + 5), (CHEAT, 1000)];

/// What the gateway holds in memory about a purchase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Idle,
    Running,
    Withheld,
    Streaming,
}

#[derive(Clone, Debug)]
pub struct SignedPayment {
    pub id: PaymentId,
    /// What marks it as used on the chain.
    pub key: B256,
    pub proof: String,
    /// How anyone can collect it, unless it is on a channel.
    pub call: Option<Call>,
}

#[derive(Clone, Debug)]
pub struct Purchase {
    pub rail: Rail,
    pub payer: Address,
    pub payment: SignedPayment,
    pub expires_at_secs: u64,
    pub stage: Stage,
    pub provider_runs: u32,
    pub provider_failed: bool,
    /// Its answer goes on after it is charged.
    pub is_stream: bool,
    /// Only its payer's credit covered it when it was reserved.
    pub is_on_credit: bool,
    /// All of the answer left.
    pub is_served: bool,
    /// The buyer was told that it is not charged.
    pub is_refused: bool,
    /// The gateway never learnt whether it could send the answer.
    pub is_cut_off: bool,
    /// Someone else submitted it.
    pub is_leaked: bool,
}

/// The model's contracts check no signature, so this one only has the right form.
fn signature() -> Bytes {
    [[1; 64].as_slice(), &[27]].concat().into()
}

fn exact(from: Address, number: u64, expires_at_secs: u64) -> SignedPayment {
    let authorization = TransferWithAuthorization {
        from,
        to: SELLER,
        value: U256::from(PRICE),
        validAfter: U256::ZERO,
        validBefore: U256::from(expires_at_secs),
        nonce: B256::from(U256::from(number)),
    };
    let (id, key) = (authorization.id(NETWORK), authorization.nonce);
    let proof = exact::Proof {
        authorization,
        signature: signature(),
        by_contract: false,
        deployment: None,
    };
    SignedPayment { id, key, proof: proof.to_json(), call: Some(proof.call(TOKEN)) }
}

fn invoice(payer: Address, number: u64) -> SignedPayment {
    let terms = Terms { network: NETWORK.clone(), pay_to: SELLER, amount: PRICE.into() };
    let key = invoice::contract::id(FACILITATOR, &terms, &number.to_string());
    let intent = PaymentIntent {
        invoice_id: PaymentId::from(key).to_string(),
        payer,
        amount: U256::from(PRICE),
        token: TOKEN,
        network: "base-sepolia".into(),
        nonce: number.to_string(),
        timestamp: U256::ZERO,
    };
    let signed =
        SignedIntent { intent, signature: signature(), permit: None, payment_identifier: None };
    let accounts = vec![signed.account(SELLER).unwrap()];
    let call = Call::new(FACILITATOR, &invoice::contract::settleCall { accounts, isStrict: true });
    let proof = json!(rails::invoice::Proof {
        facilitator: FACILITATOR,
        id: key,
        signed,
        permit_nonce: None
    });
    SignedPayment { id: key.into(), key, proof: proof.to_string(), call: Some(call) }
}

fn bond(agent: Address, number: u64) -> SignedPayment {
    let intent = Intent {
        chain_id: NETWORK.chain_id,
        name: "weather".into(),
        payee: SELLER,
        token: TOKEN,
        amount: PRICE.into(),
        nonce: Nonce(u128::from(number) << 64),
        deadline: 0,
    };
    let (key, services) =
        (intent.paid_by(agent).id, vec![intent.service(agent, &signature()).unwrap()]);
    let settle = bond::contract::settleCall { services, isStrict: true };
    let proof = json!(rails::bond::Proof { intent, signature: signature() }).to_string();
    SignedPayment {
        id: key.into(),
        key,
        proof,
        call: Some(Call::new(bond::contract::ADDRESS, &settle)),
    }
}

impl Purchase {
    /// Half of the schedules keep to one rail, so that its payments meet each other.
    pub fn new(shared: &mut Shared) -> Self {
        let rail = Rail::ALL.get(shared.plan.seed as usize % 8).copied();
        let rail = rail.or(shared.rng.choice(Rail::ALL).copied()).unwrap();
        let payer = match rail {
            Rail::Batch => shared.rng.choice(&*CHANNELS).unwrap().sender,
            _ => shared.rng.choice([RICH, POOR, CHEAT]).unwrap(),
        };
        let (number, expires_at_secs) = (shared.purchases.len() as u64, shared.now_ms / 1000 + 600);
        let payment = match rail {
            Rail::Exact => exact(payer, number, expires_at_secs),
            Rail::Invoice => invoice(payer, number),
            Rail::Bond => bond(payer, number),
            Rail::Batch => {
                let key = B256::from(U256::from(number));
                let id = farthing_core::batch::Holder::payment_id(payer, key);
                SignedPayment { id, key, proof: String::new(), call: None }
            }
        };
        Self {
            rail,
            payer,
            payment,
            expires_at_secs,
            stage: Stage::Idle,
            provider_runs: 0,
            provider_failed: false,
            is_stream: shared.rng.u8(..3) == 0,
            is_on_credit: false,
            is_served: false,
            is_refused: false,
            is_cut_off: false,
            is_leaked: false,
        }
    }

    pub fn channel(&self) -> Option<ChannelConfig> {
        CHANNELS.iter().copied().find(|config| config.sender == self.payer)
    }
}
