//! `exact` and `upto` where another's facilitator verifies and settles them.

use std::sync::{Arc, Mutex};

use alloy_primitives::Address;
use async_trait::async_trait;
use farthing_chain::lock;
use farthing_core::{
    AccountAddress, Amount, Code, Error, Network, PaymentId, Quoted, RailName, Result, Sale, Terms,
    error,
    exact::{self, TransferWithAuthorization},
    permit2::{self, sponsoring},
    x402::Requirements,
};
use farthing_ledger::{AccountId, Backing, Proof};
use farthing_settlement::delegate::{Delegation, Facilitator, Supported, Verdict};
use serde_json::{Value, json};

use super::{exact::ALONE_PER_BLOCK, permit2::SPONSORING};
use crate::{Authorization, Credential, Offering, Presented, Scheme, Scrutiny};

/// One of the two schemes, on one network.
pub struct Delegated {
    rail: RailName,
    network: Network,
    by_permit2: bool,
    is_sponsored: bool,
    facilitator: Arc<Facilitator>,
    /// The facilitator's address, which an offer on `upto` names.
    sender: Mutex<Option<Address>>,
}

struct Signed {
    scheme: Arc<Delegated>,
    credential: Arc<dyn Credential>,
    transfer: TransferWithAuthorization,
    /// The token that Permit2 would move.
    token: Option<Address>,
    /// Its payload, with nothing but what was read.
    payload: Value,
}

fn sender(supported: &Supported, network: &Network) -> Option<Address> {
    supported.extra(RailName::Upto.as_str(), &network.caip2())?["facilitatorAddress"]
        .as_str()?
        .parse()
        .ok()
}

impl Delegated {
    /// `upto` or `exact` on `network`, unless the facilitator does not settle that.
    pub fn new(
        (rail, has_eip3009): (RailName, bool),
        network: &Network,
        (facilitator, supported): (&Arc<Facilitator>, &Supported),
    ) -> Option<Self> {
        supported.extra(rail.as_str(), &network.caip2())?;
        let sender = if rail == RailName::Upto { Some(sender(supported, network)?) } else { None };
        let by_permit2 = rail == RailName::Upto || !has_eip3009;
        Some(Self {
            rail,
            network: network.clone(),
            by_permit2,
            is_sponsored: by_permit2
                && supported.extensions.iter().any(|it| it == sponsoring::NAME),
            facilitator: Arc::clone(facilitator),
            sender: sender.into(),
        })
    }

    fn extra(&self, sender: Option<Address>) -> Value {
        match self.by_permit2 {
            true => permit2::extra(&self.network.token, sender),
            false => exact::extra(&self.network.token),
        }
    }

    /// The facilitator may have changed its key, and the next offer must name the new one.
    async fn note_refusal(&self, reason: &str) {
        if reason.contains("facilitator")
            && let Ok(supported) = self.facilitator.supported().await
            && let Some(named) =
                sender(&supported, &self.network).filter(|_| self.rail == RailName::Upto)
        {
            *lock(&self.sender) = Some(named);
        }
    }
}

/// Asks a facilitator about a payment. It gives the reason for a no.
pub(super) async fn ask(
    facilitator: &Facilitator,
    network: &Network,
    request: &Value,
) -> Result<Option<String>> {
    match facilitator.verify(request).await {
        Verdict::Yes(()) => Ok(None),
        Verdict::No(reason) => Ok(Some(reason)),
        Verdict::Unheard(why) | Verdict::Unknown(why) => {
            tracing::warn!("the facilitator of {} verifies nothing: {why}", network.name);
            Err(error!(
                ChainUnavailable,
                "the seller's facilitator does not answer; try again shortly"
            ))
        }
    }
}

/// The error for such a reason.
pub(super) fn refusal(reason: &str) -> Error {
    let known = [
        ("allowance", Code::AllowanceRequired),
        ("insufficient", Code::InsufficientFunds),
        ("signature", Code::InvalidSignature),
    ];
    let code = known.into_iter().find(|(word, _)| reason.contains(word));
    let code = code.map_or(Code::PaymentUnsettleable, |(_, code)| code);
    Error::new(code, format!("the facilitator refuses the payment: {}", Quoted(reason)))
}

#[async_trait]
impl Scheme for Delegated {
    fn name(&self) -> &'static str {
        self.rail.as_str()
    }

    fn can_take_less(&self) -> bool {
        self.rail == RailName::Upto
    }

    fn extension(&self) -> Option<(&'static str, &'static Value)> {
        self.is_sponsored.then(|| (sponsoring::NAME, &*SPONSORING))
    }

    async fn offer(&self, _: &Offering<'_>) -> Option<Value> {
        Some(self.extra(*lock(&self.sender)))
    }

    fn read(
        self: Arc<Self>,
        credential: &Arc<dyn Credential>,
        _: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>> {
        let Some(json) = credential.payload()?.downcast_ref() else { return Ok(None) };
        // With both kinds of authorization in one payload, the facilitator could read the other.
        let read = match self.by_permit2 {
            true => permit2::Payload::from_json(json, self.rail == RailName::Upto).map(|it| {
                let payload = it.authorization.payload(&it.signature);
                (it.authorization.transfer, Some(it.authorization.token), payload)
            }),
            false => exact::Payload::from_json(json)
                .map(|it| (it.authorization.clone(), None, json!(it))),
        };
        let (transfer, token, payload) = read.map_err(|malformed| {
            credential.check_network(&self.network).err().unwrap_or(malformed)
        })?;
        let credential = Arc::clone(credential);
        Ok(Some(Box::new(Signed { scheme: self, credential, transfer, token, payload })))
    }
}

#[async_trait]
impl Presented for Signed {
    fn id(&self) -> PaymentId {
        self.transfer.id(&self.scheme.network)
    }

    fn payer(&self) -> AccountAddress {
        self.transfer.from.into()
    }

    fn amount(&self) -> Option<Amount> {
        Some(Amount::new(self.transfer.value))
    }

    fn is_for(&self, terms: &Terms, _: &AccountAddress) -> bool {
        (self.amount(), self.transfer.to) == (Some(terms.amount), terms.pay_to)
            && self.credential.check_network(&terms.network).is_ok()
    }

    fn expires_at_secs(&self) -> Option<u64> {
        Some(self.transfer.expires_at_secs())
    }

    async fn verify(
        &self,
        terms: &Terms,
        Scrutiny { window, .. }: Scrutiny,
    ) -> Result<Authorization> {
        let (scheme, network) = (&*self.scheme, &terms.network);
        self.credential.check_network(network)?;
        if self.token.is_some_and(|token| token != network.token.address) {
            return Err(error!(WrongToken, "this route is paid in {}", network.token.symbol));
        }
        self.transfer.check(terms, window)?;
        let named = self.payload["permit2Authorization"]["witness"]["facilitator"].as_str();
        let requirements = Requirements {
            scheme: scheme.name().into(),
            network: network.caip2(),
            amount: terms.amount,
            asset: network.token.address.to_string(),
            pay_to: terms.pay_to.to_string(),
            max_timeout_seconds: self
                .transfer
                .expires_at_secs()
                .saturating_sub(window.from_secs)
                .min(u32::MAX.into()),
            extra: scheme.extra(named.and_then(|it| it.parse().ok())),
        };
        let mut payment =
            json!({ "x402Version": 2, "accepted": requirements, "payload": self.payload });
        let extensions = self.credential.extensions();
        let permit = sponsoring::read(extensions)?.filter(|_| scheme.is_sponsored);
        if permit.is_some() {
            payment["extensions"][sponsoring::NAME]["info"] =
                extensions[sponsoring::NAME]["info"].clone();
        }
        let request = json!({ "x402Version": 2, "paymentPayload": payment, "paymentRequirements": requirements });
        if let Some(reason) = ask(&scheme.facilitator, network, &request).await? {
            scheme.note_refusal(&reason).await;
            return Err(refusal(&reason));
        }
        let stored =
            Delegation { request, nonce: self.transfer.nonce, by_permit2: scheme.by_permit2 };
        let deadlines = permit.iter().map(|permit| permit.deadline.saturating_to());
        Ok(Authorization {
            account: AccountId::wallet(network, self.transfer.from),
            backing: Backing::Vouched,
            proof: Proof::Settlement(json!(stored).to_string()),
            expires_at_secs: deadlines.fold(self.transfer.expires_at_secs(), u64::min),
            per_block: ALONE_PER_BLOCK,
            // A permit covers one payment, however many carry it.
            cap: permit.map(|_| terms.amount),
            is_ceiling: scheme.can_take_less(),
            settles_first: true,
        })
    }
}
