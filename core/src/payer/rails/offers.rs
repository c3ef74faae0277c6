//! Every offer in a 402, and paying the first that is ready.

use alloc::{boxed::Box, format, string::String, vec::Vec};

use alloy_primitives::B256;

use super::{Commitment, Means, Policy, Ticket, Treasurer, intents};
use crate::{
    Code, Error, Network, Quoted, Rail, Result, Terms, batch, bond,
    channel::Wish,
    error,
    invoice::SignedOffer,
    payer::{Challenge, Offer, SignedPayment, UnsignedPayment},
    x402::{self, Version, identifier},
};

/// The offers that a payer could take, the cheapest first. Among equal prices, that is the one
/// that costs least to settle.
pub struct Offers {
    payable: Vec<(Offer, Way)>,
    /// Why the others are out.
    reasons: Vec<String>,
    challenge: Option<x402::Challenge>,
    origin: String,
    policy: Policy,
}

enum Way {
    Exact,
    Batch(batch::Conditions),
    Bond(bond::Intent),
    Invoice(Box<SignedOffer>, B256),
}

enum Plan {
    Exact(Box<UnsignedPayment>, Box<Commitment>),
    Intent(Box<intents::Plan>),
    Batch(Box<Ticket>),
}

type Candidate = core::result::Result<(Offer, Way), String>;

/// The most x402 entries that are looked at, each of which can cost questions to a node.
const MAX_ENTRIES: usize = 4;

fn network_of(
    networks: &[Network],
    chain_id: u64,
    token: alloy_primitives::Address,
) -> Result<&Network> {
    let found = networks.iter().find(|it| (it.chain_id, it.token.address) == (chain_id, token));
    found.ok_or_else(|| {
        error!(NoAcceptableOffer, "token {token} on chain {chain_id} is not allowed")
    })
}

fn read_invoice(header: &str, networks: &[Network]) -> Result<(Offer, Way)> {
    let signed = SignedOffer::decode(header)?;
    let network = network_of(networks, signed.offer.chain_id, signed.offer.token)?;
    let id = signed.offer.check_payee(network)?;
    let terms =
        Terms { network: network.clone(), pay_to: signed.offer.payee, amount: signed.offer.amount };
    let offer = Offer { promises: signed.promises.clone(), ..Offer::new(Rail::Invoice, terms)? };
    Ok((offer, Way::Invoice(Box::new(signed), id)))
}

fn read_bond(
    challenge: &bond::Challenge,
    networks: &[Network],
    now_secs: u64,
) -> Result<(Offer, Way)> {
    let network = network_of(networks, challenge.chain_id, challenge.token)?;
    let intent = challenge.intent(network, now_secs)?;
    let terms = Terms { network: network.clone(), pay_to: intent.payee, amount: intent.amount };
    Ok((Offer::new(Rail::Bond, terms)?, Way::Bond(intent)))
}

fn read_batch(entry: &serde_json::Value, networks: &[Network]) -> Candidate {
    let offer = Offer::read(Rail::Batch, entry, Version::V2, networks)?;
    let conditions = batch::Conditions::read(&entry["extra"]).map_err(|why| why.message)?;
    let (delay, most) = (conditions.withdraw_delay, Wish::MAX_CHALLENGE_SECS);
    match entry["extra"]["assetTransferMethod"].as_str() {
        Some(other) if other != "eip3009" => Err(format!("its deposits are by {}", Quoted(other))),
        _ if delay > most => {
            Err(format!("leaving alone would take {delay} s, over the limit of {most}"))
        }
        _ => Ok((offer, Way::Batch(conditions))),
    }
}

impl Offers {
    /// Reads the offers in the tokens of `networks`. It fails if there is none.
    pub fn read(
        asked: Challenge<'_>,
        networks: &[Network],
        policy: &Policy,
        now_secs: u64,
    ) -> Result<Self> {
        asked.check_origin()?;
        let challenge = x402::Challenge::read(asked.payment_required, asked.body);
        let exact =
            challenge.as_ref().map_err(Error::clone).and_then(|it| Offer::cheapest(it, networks));
        let mut found: Vec<(Rail, Candidate)> = Vec::new();
        let entries =
            challenge.iter().filter(|it| it.version == Version::V2).flat_map(|it| &it.accepts);
        let batches = entries
            .filter(|entry| entry["scheme"] == batch::NAME)
            .map(|entry| read_batch(entry, networks));
        let (fit, unfit): (Vec<_>, Vec<_>) = batches.partition(Candidate::is_ok);
        found.extend(
            fit.into_iter()
                .chain(unfit)
                .take(MAX_ENTRIES)
                .map(|candidate| (Rail::Batch, candidate)),
        );
        let bond =
            bond::Challenge::find(asked.body).map(|found| read_bond(&found?, networks, now_secs));
        let invoice = asked.invoice_offer.map(|header| read_invoice(header, networks));
        for (rail, candidate) in [(Rail::Bond, bond), (Rail::Invoice, invoice)] {
            found.extend(candidate.map(|candidate| (rail, candidate.map_err(|why| why.message))));
        }
        let names_exact = |it: &x402::Challenge| {
            it.accepts.iter().any(|entry| entry["scheme"] == Rail::Exact.as_str())
        };
        if found.is_empty() {
            exact.as_ref().map_err(Error::clone)?;
        }
        if challenge.as_ref().is_ok_and(names_exact) {
            found.push((
                Rail::Exact,
                exact.map(|offer| (offer, Way::Exact)).map_err(|why| why.message),
            ));
        }

        let (mut payable, mut reasons) = (Vec::new(), Vec::new());
        for (rail, candidate) in found {
            match candidate {
                _ if !policy.rails.contains(&rail) => {
                    reasons.push(format!("{rail}: the rail is not allowed"))
                }
                Ok((offer, _)) if policy.pay_to.is_some_and(|it| it != offer.terms.pay_to) => {
                    reasons.push(format!(
                        "{rail}: it pays {}, which is not allowed",
                        offer.terms.pay_to
                    ))
                }
                Ok(candidate) => payable.push(candidate),
                Err(reason) => reasons.push(format!("{rail}: {reason}")),
            }
        }
        payable.sort_by_key(|(offer, _)| (offer.price.scaled(), offer.rail));
        let (origin, policy) = (asked.origin.into(), policy.clone());
        let offers = Self { payable, reasons, challenge: challenge.ok(), origin, policy };
        offers.cheapest().map(drop).map(|()| offers)
    }

    /// The first offer, whether or not the payer is ready for it.
    pub fn cheapest(&self) -> Result<&Offer> {
        self.payable.first().map(|(offer, _)| offer).ok_or_else(|| unpayable(&self.reasons))
    }

    /// Signs the one payment of a call to `url`, which must have no query. With a ticket, the call
    /// is on a channel, and must be concluded.
    pub async fn pay<T: Treasurer>(
        &self,
        (method, url): (&str, &str),
        means: &impl Means,
        treasurer: &T,
    ) -> core::result::Result<(SignedPayment, Option<Ticket>), T::Refusal> {
        let mut reasons = Vec::new();
        for (offer, way) in &self.payable {
            let mut plan = match self.plan(means, offer, way, (method, url)).await {
                Ok(plan) => plan,
                // Books that cannot be read are the user's to hear of, and not to pay around.
                Err(error) if error.code == Code::LedgerUnavailable => return Err(error.into()),
                Err(why) => {
                    reasons.push(format!("{}: {why}", offer.rail));
                    continue;
                }
            };
            treasurer.reserve(plan.commitment()).await?;
            match self.sign(means, &mut plan).await {
                Ok(Some(payment)) => {
                    return Ok((
                        payment,
                        if let Plan::Batch(ticket) = plan { Some(*ticket) } else { None },
                    ));
                }
                unsigned => {
                    treasurer.release(plan.commitment()).await?;
                    unsigned?;
                    reasons.push(format!("{}: other calls have used up its funds", offer.rail));
                }
            }
        }
        reasons.extend_from_slice(&self.reasons);
        Err(unpayable(&reasons).into())
    }

    async fn plan(
        &self,
        means: &impl Means,
        offer: &Offer,
        way: &Way,
        (method, url): (&str, &str),
    ) -> Result<Plan> {
        let challenge = || self.challenge.as_ref().ok_or_else(|| unpayable(&[]));
        Ok(match way {
            Way::Exact => {
                let (payer, challenge) = (means.payer(), challenge()?.clone());
                let unsigned = UnsignedPayment::new(
                    payer,
                    offer.clone(),
                    challenge,
                    means.now_secs(),
                    means.entropy()?,
                );
                let commitment = unsigned.commitment();
                Plan::Exact(Box::new(unsigned), Box::new(commitment))
            }
            Way::Batch(conditions) => {
                let (asked, request) =
                    ((offer, *conditions, challenge()?), (&*self.origin, method, url));
                Plan::Batch(Box::new(Ticket::plan(means, asked, request, &self.policy).await?))
            }
            Way::Bond(intent) => Plan::Intent(Box::new(
                intents::plan_bond(means, offer, intent, &self.policy).await?,
            )),
            Way::Invoice(signed, id) => Plan::Intent(Box::new(
                intents::plan_invoice(means, offer, (signed, *id), &self.policy).await?,
            )),
        })
    }

    async fn sign(&self, means: &impl Means, plan: &mut Plan) -> Result<Option<SignedPayment>> {
        match plan {
            Plan::Exact(unsigned, _) => {
                let typed = unsigned.typed_data();
                unsigned
                    .with_signature(&means.sign(typed.digest(), typed.to_json()).await?)
                    .map(Some)
            }
            Plan::Batch(ticket) => ticket.sign(means).await,
            Plan::Intent(plan) => {
                let stores = self
                    .challenge
                    .as_ref()
                    .is_some_and(|it| it.extensions.get(identifier::NAME).is_some());
                plan.sign(means, Some(identifier::derive(means.entropy()?)).filter(|_| stores))
                    .await
            }
        }
    }
}

impl Plan {
    fn commitment(&self) -> &Commitment {
        match self {
            Self::Exact(_, commitment) => commitment,
            Self::Intent(plan) => &plan.commitment,
            Self::Batch(ticket) => &ticket.commitment,
        }
    }
}

fn unpayable(reasons: &[String]) -> Error {
    error!(NoAcceptableOffer, "no offer is payable: {}", reasons.join("; "))
}
