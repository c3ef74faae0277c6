//! How a stranger finds an attested payment on the chain, rail by rail.

use alloc::{boxed::Box, format, vec::Vec};

use alloy_primitives::{Address, B256, U256};
use serde::{Deserialize, Serialize};

use crate::{
    Amount, Paid, PaymentId, Quoted, RailName, Result,
    attestation::Attestation,
    batch, bond,
    channel::{self, ChannelConfig, contract::Booking},
    error,
    evm::Log,
    exact, merkle, permit2,
};

/// What goes with an attestation on some rails. It needs no signature: the chain bears it out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Evidence {
    /// A `bond` payment's place in its batch.
    Inclusion {
        /// The batch's Merkle root.
        root: B256,
        /// The siblings from the payment's leaf up.
        proof: Vec<B256>,
    },
    /// A `batch-settlement` channel's terms, which its events leave out.
    Channel(Box<ChannelConfig>),
}

/// What a transaction must show.
pub(crate) enum Trace {
    Transfer(exact::Transfer),
    Invoice(Paid),
    Bond(Paid, B256),
    Booking(Booking),
    Claim(B256, Amount),
}

impl Trace {
    /// Fails if the evidence is missing, or is not this payment's.
    pub fn of(attestation: &Attestation, evidence: Option<&Evidence>) -> Result<Self> {
        let Attestation { token, payer, payee, nonce, .. } = *attestation;
        let (amount, rail) = (Amount::new(attestation.amount), attestation.rail.as_str());
        let paid = Paid { id: nonce, payer, payee, token, amount };
        let parties = (attestation.chain_id()?, payer, payee, token);
        Ok(match (RailName::from_name(rail), evidence) {
            (Some(RailName::Exact | RailName::Upto), _) => {
                Self::Transfer(exact::Transfer { token, from: payer, to: payee, amount, nonce })
            }
            (Some(RailName::Invoice), _) => Self::Invoice(paid),
            (Some(RailName::Bond), Some(Evidence::Inclusion { root, proof }))
                if merkle::root(paid.leaf(), proof) == *root =>
            {
                Self::Bond(paid, *root)
            }
            (Some(RailName::Batch), Some(Evidence::Channel(terms)))
                if terms.is_batch()
                    && terms.id() == nonce
                    && (terms.chain_id, terms.sender, terms.receiver, terms.token) == parties =>
            {
                Self::Claim(nonce, amount)
            }
            (Some(_), _) => {
                return Err(error!(
                    InvalidAttestation,
                    "its `evidence` is missing, or is not this payment's"
                ));
            }
            _ if rail == channel::NAME => Self::Booking(Booking {
                channel_id: nonce,
                sender: payer,
                receiver: payee,
                token,
                amount,
            }),
            _ => return Err(error!(InvalidAttestation, "rail {} is unknown here", Quoted(rail))),
        })
    }

    /// The payment's id. One on a channel has none on the chain: it shares a sum with others.
    pub fn id(&self, chain_id: u64) -> Option<PaymentId> {
        match self {
            Self::Transfer(transfer) => Some(transfer.id(chain_id)),
            Self::Invoice(paid) | Self::Bond(paid, _) => Some(paid.payment_id()),
            Self::Booking(_) | Self::Claim(..) => None,
        }
    }

    pub fn is_in(&self, logs: &[Log], called: Option<Address>) -> bool {
        match self {
            Self::Transfer(transfer) if called == Some(permit2::ADDRESS) => {
                permit2::contract::is_moved_in(transfer, logs)
            }
            Self::Transfer(transfer) => transfer.is_in(logs) || permit2::is_in(transfer, logs),
            Self::Invoice(paid) => is_transferred(paid, logs),
            Self::Bond(paid, root) => {
                paid.is_in(bond::contract::ADDRESS, logs) && bond::contract::has_root(logs, *root)
            }
            Self::Booking(booking) => booking.is_in(logs),
            Self::Claim(id, amount) => batch::contract::is_claimed_in(logs, *id, *amount),
        }
    }
}

/// Any contract can emit a facilitator's event, so the token must show a transfer that covers all
/// those between the two parties.
fn is_transferred(paid: &Paid, logs: &[Log]) -> bool {
    let parties = |paid: &Paid| (paid.payer, paid.payee, paid.token);
    let claimed = logs.iter().filter_map(Paid::from_log).filter(|it| parties(it) == parties(paid));
    let topics = exact::Transfer::topics(paid.payer, paid.payee);
    let moves = logs.iter().filter(|log| log.address == paid.token && log.topics == topics);
    let moved = moves.filter_map(|log| U256::try_from_be_slice(&log.data)).map(Amount::new);
    let sum = Amount::saturating_add;
    claimed.clone().any(|it| it == *paid)
        && moved.fold(Amount::ZERO, sum) >= claimed.map(|it| it.amount).fold(Amount::ZERO, sum)
}
