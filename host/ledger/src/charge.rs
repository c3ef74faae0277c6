//! What was agreed about a payment: who pays whom, for what, and how it is collected.

use std::fmt;

use alloy_primitives::B256;
use farthing_core::{AccountAddress, Amount, ChainId, PaymentId, channel::Voucher};

use crate::AccountId;

/// The part of a payment that is fixed when it is accepted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Charge {
    /// The payment's id.
    pub id: PaymentId,
    /// The rail that collects it.
    pub rail: String,
    /// The chain.
    pub chain: ChainId,
    /// The token.
    pub token: AccountAddress,
    /// The funds that back it.
    pub account: AccountId,
    /// Who pays.
    pub payer: AccountAddress,
    /// Who is paid.
    pub payee: AccountAddress,
    /// How much. Until the payment is captured, this is the most that it can come to.
    pub amount: Amount,
    /// What it pays for.
    pub purpose: Purpose,
    /// The priced route, such as `GET /forecast`.
    pub operation: String,
    /// What is kept to collect it.
    pub proof: Proof,
    /// The first second at which the chain refuses it.
    pub expires_at_secs: u64,
    /// A block from before it was presented.
    pub seen_block: u64,
    /// Its share of the relayer's time, at a pace that the chain is sure to keep.
    pub effort_ms: u64,
}

/// What a payment is for. All but a call are shown with a name in brackets, which no provider has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A call that the provider of this name answers.
    Call(String),
    /// Another seller's sale, which the facilitator settles.
    Facilitator,
    /// A payment on a channel that buys no call, or the collection of a channel.
    Channel,
    /// A hop of a routed payment.
    Forward,
    /// A transaction that pays nobody, such as a buyer's deposit.
    Errand,
    /// The reserve wallet's payment of a debt.
    Reserve,
}

impl Purpose {
    const OWN: [Self; 5] =
        [Self::Facilitator, Self::Channel, Self::Forward, Self::Errand, Self::Reserve];

    /// Its `provider` in the database, and in every record and receipt.
    pub fn as_str(&self) -> &str {
        match self {
            Self::Call(provider) => provider,
            Self::Facilitator => "(facilitator)",
            Self::Channel => "(channel)",
            Self::Forward => "(forward)",
            Self::Errand => "(errand)",
            Self::Reserve => "(reserve)",
        }
    }

    fn read(text: &str) -> Option<Self> {
        let own = Self::OWN.into_iter().find(|own| own.as_str() == text);
        own.or_else(|| Some(Self::Call(text.into())))
    }
}

impl fmt::Display for Purpose {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

text_column! { Purpose: "{}", Purpose::read; }

/// What a payment's row keeps for its collection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Proof {
    /// Nothing: its channel's voucher covers it.
    None,
    /// What its settler sends, as JSON of its scheme's own. Whoever holds this can collect it.
    Settlement(String),
    /// A bearer's voucher, which becomes its channel's only once the payment is captured.
    Voucher(Box<Voucher>),
}

impl Proof {
    /// The stored text says which it is only together with the payment's account.
    pub(crate) fn read(text: String, account: &AccountId) -> Self {
        if text.is_empty() {
            return Self::None;
        }
        if account.channel().is_none() {
            return Self::Settlement(text);
        }
        serde_json::from_str(&text).map_or(Self::Settlement(text), Self::Voucher)
    }

    /// The text that is stored.
    pub(crate) fn text(&self) -> String {
        match self {
            Self::None => String::new(),
            Self::Settlement(json) => json.clone(),
            Self::Voucher(voucher) => serde_json::json!(voucher).to_string(),
        }
    }
}

impl Charge {
    /// Whether a provider answers it.
    pub(crate) fn is_for_call(&self) -> bool {
        matches!(self.purpose, Purpose::Call(_))
    }

    /// The channel that it is paid on.
    pub fn channel(&self) -> Option<B256> {
        self.account.channel()
    }
}
