//! Paying with an intent: on the `invoice` rail, or on `bond`.

use alloc::{format, string::String};

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};

use super::{
    Age, Commitment, Means, Policy,
    means::{self, read},
    restoring::guard_bond,
    state::PayerState,
    tally::Cover,
};
use crate::{
    Amount, Network, Result, Terms, bond, clock, error,
    evm::{Call, token},
    invoice::{self, Permit, SignedIntent, SignedOffer, SignedPermit, contract},
    payer::{Offer, SignedPayment},
    x402::header,
};

/// An intent that its wallet could cover a moment ago.
pub(super) struct Plan {
    pub commitment: Commitment,
    contract: Address,
    cover: Cover,
    message: Message,
}

enum Message {
    Invoice(invoice::PaymentIntent, Option<Permit>),
    Bond(bond::Intent),
}

/// Fails unless `address` has a facilitator's code.
pub(super) async fn check_facilitator(
    means: &impl Means,
    chain_id: u64,
    address: Address,
    age: Age,
) -> Result<()> {
    let is_genuine = contract::CODE_HASHES
        .contains(&keccak256(means::node(means, chain_id, age).code(address).await?));
    is_genuine.then_some(()).ok_or_else(|| {
        error!(NoAcceptableOffer, "{address} is no facilitator whose code this release knows")
    })
}

pub(super) fn tally_name(network: &Network, contract: Address) -> String {
    format!("{}/{contract:#x}/{:#x}", network.chain_id, network.token.address)
}

async fn room(
    means: &impl Means,
    network: &Network,
    contract: Address,
    cover: Cover,
) -> Result<Amount> {
    let (name, now_secs) = (tally_name(network, contract), means.now_secs());
    PayerState::edit(means, |payer_state| {
        Ok(payer_state.clone().tally(&name, now_secs)?.room(cover))
    })
    .await
}

fn too_little(Terms { network, .. }: &Terms, what: &str, room: Amount) -> crate::Error {
    let room = network.token.display(room);
    error!(InsufficientFunds, "{what} has {room} left beside what is signed already")
}

pub(super) async fn plan_bond(
    means: &impl Means,
    offer: &Offer,
    intent: &bond::Intent,
    policy: &Policy,
) -> Result<Plan> {
    let (network, agent, contract) = (&offer.terms.network, means.payer(), bond::contract::ADDRESS);
    let standing = bond::contract::standingCall { agent, token: intent.token };
    let found = read(means, (network.chain_id, contract), standing, Age::Recent).await?;
    if let Some(objection) = found.account.objection() {
        return Err(error!(InsufficientFunds, "the wallet's bond {objection}"));
    }
    let (name, now_secs) = (tally_name(network, contract), means.now_secs());
    let is_ours =
        |payer_state: &mut PayerState| Ok(payer_state.clone().tally(&name, now_secs)?.is_depositor);
    if !policy.uses_any_bond && !PayerState::edit(means, is_ours).await? {
        return Err(error!(
            NoAcceptableOffer,
            "the wallet's bond was deposited elsewhere; if nothing else pays from it, name this rail"
        ));
    }
    let written_off_until_secs = guard_bond(means, network, found.account.paid).await?;
    let (paid, left) = (Amount::from_u128(found.account.paid), found.account.usable());
    let cover = Cover { paid, left, time_secs: found.time.saturating_to() };
    let room = room(means, network, contract, cover).await?;
    if room < intent.amount && written_off_until_secs > cover.time_secs {
        return Err(error!(
            InsufficientFunds,
            "the wallet's books were restored, copied or lost, so intents that they do not know may hold its bond until about {}; a new deposit can be used at once",
            clock::format(written_off_until_secs)
        ));
    }
    if room < intent.amount {
        return Err(too_little(&offer.terms, "the wallet's bond", room));
    }
    let paid = intent.paid_by(agent);
    let commitment = Commitment {
        id: paid.payment_id(),
        offer: offer.clone(),
        nonce: paid.id,
        expires_at_secs: intent.expires_at_secs(),
        lookup: Some(intent.lookup(agent)?),
    };
    Ok(Plan { commitment, contract, cover, message: Message::Bond(intent.clone()) })
}

pub(super) async fn plan_invoice(
    means: &impl Means,
    offer: &Offer,
    (signed, id): (&SignedOffer, B256),
    policy: &Policy,
) -> Result<Plan> {
    let (terms, facilitator, payer) = (&offer.terms, signed.offer.facilitator, means.payer());
    let (network, key) = (&terms.network, signed.signer);
    let (at, token) = ((network.chain_id, facilitator), network.token.address);
    check_facilitator(means, network.chain_id, facilitator, Age::Recent).await?;
    if !read(means, at, contract::isOfferKeyCall { key }, Age::Recent).await? {
        return Err(error!(
            InvalidSignature,
            "it is signed by {key}, which its facilitator does not name"
        ));
    }
    let intent = invoice::PaymentIntent::new(&signed.offer, payer, means.now_secs());
    let standing = read(means, at, contract::standingCall { payer, token }, Age::Recent).await?;
    let within = |allowance: U256| Cover {
        paid: Amount::new(standing.paid),
        left: Amount::new(standing.balance.min(allowance)),
        time_secs: standing.time.saturating_to(),
    };
    let (mut cover, mut permit) = (within(standing.allowance), None);
    let mut left = room(means, network, facilitator, cover).await?;
    if let Some(deposit) = policy.deposit.as_ref().filter(|_| left < terms.amount) {
        let value = deposit.in_units(&network.token)?.units();
        let next = token::noncesCall { owner: payer };
        let nonce = read(means, (network.chain_id, token), next, Age::Fresh).await?;
        let deadline = U256::from(intent.expires_at_secs());
        let (wanted, now_secs) = (
            Permit { owner: payer, spender: facilitator, value, nonce, deadline },
            means.now_secs(),
        );
        let sure = PayerState::edit(means, |payer_state| {
            payer_state.clone().note_permit(network, &wanted, now_secs)
        })
        .await?;
        permit = Some(wanted);
        cover = within(sure);
        left = room(means, network, facilitator, cover).await?;
    }
    if left < terms.amount {
        return Err(too_little(terms, &format!("the wallet's allowance for {facilitator}"), left));
    }
    let commitment = Commitment {
        id: id.into(),
        offer: offer.clone(),
        nonce: id,
        expires_at_secs: intent.expires_at_secs(),
        lookup: Some(Call::new(facilitator, &contract::isPaidCall { payer, id })),
    };
    Ok(Plan { commitment, contract: facilitator, cover, message: Message::Invoice(intent, permit) })
}

impl Plan {
    /// Counts the intent, and then signs it. It gives nothing if other calls have taken the room.
    pub async fn sign(
        &self,
        means: &impl Means,
        identifier: Option<String>,
    ) -> Result<Option<SignedPayment>> {
        let Commitment { id, offer, expires_at_secs, .. } = &self.commitment;
        let (name, now_secs) = (tally_name(&offer.terms.network, self.contract), means.now_secs());
        let (amount, cover, expires_at_secs) = (offer.terms.amount, self.cover, *expires_at_secs);
        let counting = PayerState::edit(means, |payer_state| {
            let is_free = |payer_state: &mut PayerState| match &self.message {
                Message::Invoice(_, Some(permit)) => {
                    let sure = payer_state.note_permit(&offer.terms.network, permit, now_secs);
                    sure.is_ok_and(|sure| sure >= cover.left.units())
                }
                _ => true,
            };
            if payer_state.tally(&name, now_secs)?.room(cover) < amount || !is_free(payer_state) {
                return Ok(None);
            }
            payer_state.tally(&name, now_secs)?.add(amount, expires_at_secs);
            let is_marked = payer_state.marked > 0 && matches!(self.message, Message::Bond(_));
            payer_state.marked = payer_state.marked.saturating_add(u64::from(is_marked));
            Ok(Some(if is_marked { payer_state.marked } else { 0 }))
        });
        let Some(mark) = counting.await? else { return Ok(None) };
        let is_repeatable = identifier.is_some();
        match self.header(means, identifier, mark).await {
            Ok((name, value)) => {
                let headers = (name, header::PAYMENT_RESPONSE);
                Ok(Some(SignedPayment::new(
                    *id,
                    offer.clone(),
                    headers,
                    value,
                    is_repeatable,
                    expires_at_secs,
                )))
            }
            Err(error) => {
                let undo = |payer_state: &mut PayerState| {
                    payer_state
                        .tally(&name, now_secs)
                        .map(|tally| tally.remove(amount, expires_at_secs))
                };
                PayerState::edit(means, undo).await.and(Err(error))
            }
        }
    }

    /// Signs, after raising the books' mark to `mark` unless that is zero.
    async fn header(
        &self,
        means: &impl Means,
        identifier: Option<String>,
        mark: u64,
    ) -> Result<(&'static str, String)> {
        if mark > 0 {
            means.set_mark(mark).await?;
        }
        let network = &self.commitment.offer.terms.network;
        match &self.message {
            Message::Bond(intent) => {
                let signature = means::sign(means, intent.typed()).await?;
                let auth =
                    bond::Auth { signature, agent: means.payer(), nonce: intent.nonce, identifier };
                Ok((header::X_MACHPAY_AUTH, auth.encode()))
            }
            Message::Invoice(intent, wanted) => {
                let mut permit = None;
                if let Some(wanted) = wanted {
                    let signature: Bytes =
                        means::sign(means, wanted.clone().typed(network)).await?;
                    let (value, deadline) = (Amount::new(wanted.value), wanted.deadline);
                    permit = Some(SignedPermit { value, deadline, signature });
                }
                let signature =
                    means::sign(means, intent.typed(network.chain_id, self.contract)).await?;
                let signed = SignedIntent {
                    intent: intent.clone(),
                    signature,
                    permit,
                    payment_identifier: identifier,
                };
                Ok((header::X_PAYMENT, signed.encode()))
            }
        }
    }
}
