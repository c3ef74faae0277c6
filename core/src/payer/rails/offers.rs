//! Every offer in a 402, and paying the first that is ready.

use alloc::{boxed::Box, format, string::String, vec::Vec};

use alloy_primitives::B256;

use super::{Commitment, Mandate, Means, Policy, Ticket, Treasurer, intents};
use crate::{
    Code, Error, Network, RailName, Result, Terms, batch, bond,
    channel::Wish,
    error,
    invoice::SignedOffer,
    mpp,
    payer::{Challenge, Challenges, Draft, Offer, SignedPayment},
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
    Signature,
    Batch(batch::Conditions),
    Bond(bond::Intent),
    Invoice(Box<SignedOffer>, B256),
}

enum Plan {
    Signature(Box<Draft>, Box<Commitment>),
    Intent(Box<intents::Plan>),
    Batch(Box<Ticket>),
    #[cfg(feature = "solana")]
    Solana(Box<crate::payer::SolanaDraft>, Box<Commitment>),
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
    let offer =
        Offer { promises: signed.promises.clone(), ..Offer::new(RailName::Invoice, terms)? };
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
    Ok((Offer::new(RailName::Bond, terms)?, Way::Bond(intent)))
}

fn read_batch(entry: &serde_json::Value, networks: &[Network]) -> Candidate {
    let offer = Offer::read(RailName::Batch, entry, Version::V2, networks)?;
    let conditions = batch::Conditions::read(&entry["extra"]).map_err(|why| why.message)?;
    let (delay, most) = (conditions.withdraw_delay, Wish::MAX_CHALLENGE_SECS);
    match delay > most {
        true => Err(format!("leaving alone would take {delay} s, over the limit of {most}")),
        false => Ok((offer, Way::Batch(conditions))),
    }
}

/// The offers of the rails that rest on a deposit, a bond or an allowance.
fn read_funded(
    asked: Challenge<'_>,
    challenge: Option<&x402::Challenge>,
    networks: &[Network],
    now_secs: u64,
) -> Vec<(RailName, Candidate)> {
    let entries =
        challenge.iter().filter(|it| it.version == Version::V2).flat_map(|it| &it.accepts);
    let batches = entries
        .filter(|entry| entry["scheme"] == batch::NAME)
        .map(|entry| read_batch(entry, networks));
    let (fit, unfit): (Vec<_>, Vec<_>) = batches.partition(Candidate::is_ok);
    let batches = fit.into_iter().chain(unfit).take(MAX_ENTRIES);
    let mut found = Vec::from_iter(batches.map(|candidate| (RailName::Batch, candidate)));
    let bond =
        bond::Challenge::find(asked.body).map(|found| read_bond(&found?, networks, now_secs));
    let invoice = asked.invoice_offer.map(|header| read_invoice(header, networks));
    for (rail, candidate) in [(RailName::Bond, bond), (RailName::Invoice, invoice)] {
        found.extend(candidate.map(|candidate| (rail, candidate.map_err(|why| why.message))));
    }
    found
}

impl Offers {
    /// Reads the offers in the tokens of `networks`. It fails if there is none.
    pub fn read(
        asked: Challenge<'_>,
        networks: &[Network],
        policy: &Policy,
        now_secs: u64,
    ) -> Result<Self> {
        Self::read_under(asked.into(), networks, &policy.clone().into(), now_secs)
    }

    /// The same, on the rails of a `mandate`.
    pub fn read_under(
        asked: Challenges<'_>,
        networks: &[Network],
        mandate: &Mandate,
        now_secs: u64,
    ) -> Result<Self> {
        Self::gather(asked, (networks, true), mandate, now_secs, |challenge| {
            read_funded(asked.others, challenge, networks, now_secs)
        })
    }

    /// The same, of the rails that need only a signature. A program that calls nothing else links
    /// none of the others.
    pub(in crate::payer) fn read_unfunded(
        asked: Challenges<'_>,
        payable @ (_, takes_permit2): (&[Network], bool),
        now_secs: u64,
    ) -> Result<Self> {
        let rails = RailName::UNFUNDED[..=usize::from(takes_permit2)].into();
        let mandate = Mandate { rails, policy: Policy::exact_only() };
        Self::gather(asked, payable, &mandate, now_secs, |_| Vec::new())
    }

    fn gather(
        Challenges { others: asked, www_authenticate }: Challenges<'_>,
        known: (&[Network], bool),
        Mandate { rails, policy }: &Mandate,
        now_secs: u64,
        read_others: impl FnOnce(Option<&x402::Challenge>) -> Vec<(RailName, Candidate)>,
    ) -> Result<Self> {
        asked.check_origin()?;
        let by_mpp = mpp::Challenge::all_in(www_authenticate.unwrap_or_default());
        let challenge = x402::Challenge::read(asked.payment_required, asked.body);
        let cheapest =
            |rail| Offer::cheapest(rail, challenge.as_ref().map_err(Error::clone)?, known);
        let is_named = |rail: &RailName| {
            challenge
                .iter()
                .flat_map(|it| &it.accepts)
                .any(|entry| entry["scheme"] == rail.as_str())
        };
        let mut found = read_others(challenge.as_ref().ok());
        if found.is_empty() && by_mpp.is_empty() && !is_named(&RailName::Upto) {
            cheapest(RailName::Exact)?;
        }
        for rail in RailName::UNFUNDED.into_iter().filter(is_named) {
            match cheapest(rail) {
                Ok(equals) => {
                    found.extend(equals.into_iter().map(|it| (rail, Ok((it, Way::Signature)))))
                }
                Err(why) => found.push((rail, Err(why.message))),
            }
        }

        let (mut payable, mut reasons) = (Vec::<(Offer, Way)>::new(), Vec::new());
        // `mppx` ties its x402 offers to a route, in a way of its own that it then insists on.
        let prefers_mpp = challenge.as_ref().is_ok_and(|it| it.extensions["mppx"].is_object());
        for challenge in by_mpp {
            let offer = Offer::of_mpp(challenge, known, now_secs);
            let place = if prefers_mpp { 0 } else { found.len() };
            found.insert(place, (RailName::Exact, offer.map(|it| (it, Way::Signature))));
        }
        for (rail, candidate) in found {
            match candidate {
                // x402 can mark an estimate, and ask for a stored answer.
                Ok((Offer { mpp: Some(_), .. }, _))
                    if payable
                        .iter()
                        .any(|it| matches!(it, (Offer { mpp: None, .. }, Way::Signature))) => {}
                _ if !rails.contains(&rail) => {
                    reasons.push(format!("{rail}: the rail is not allowed"))
                }
                Ok((offer, _)) if policy.pay_to.is_some_and(|it| it != offer.terms.pay_to) => {
                    reasons
                        .push(format!("{rail}: it pays {}, which is not allowed", offer.pay_to()))
                }
                Ok((offer, way)) => {
                    let place = payable.partition_point(|(other, _)| other.rank() <= offer.rank());
                    payable.insert(place, (offer, way));
                }
                Err(reason) => reasons.push(format!("{rail}: {reason}")),
            }
        }
        let (origin, policy) = (asked.origin.into(), policy.clone());
        let offers = Self { payable, reasons, challenge: challenge.ok(), origin, policy };
        offers.cheapest().map(drop).map(|()| offers)
    }

    /// The first offer, whether or not the payer is ready for it.
    pub fn cheapest(&self) -> Result<&Offer> {
        self.payable.first().map(|(offer, _)| offer).ok_or_else(|| unpayable(&self.reasons))
    }

    /// All of them, in the order in which they are tried.
    pub fn iter(&self) -> impl Iterator<Item = &Offer> {
        self.payable.iter().map(|(offer, _)| offer)
    }

    /// The x402 challenge that they came in, if there is one.
    pub fn challenge(&self) -> Option<&x402::Challenge> {
        self.challenge.as_ref()
    }

    /// The first offer that needs only a signature, with its challenge.
    pub(in crate::payer) fn into_unfunded(self) -> Result<(Offer, Option<x402::Challenge>)> {
        let is_fit = |(offer, way): &(Offer, Way)| {
            matches!(way, Way::Signature) && !offer.terms.network.is_on_solana()
        };
        let first = self.payable.into_iter().find(is_fit);
        first.map(|(offer, _)| (offer, self.challenge)).ok_or_else(|| unpayable(&self.reasons))
    }

    /// The first offer on Solana.
    #[cfg(feature = "solana")]
    pub(in crate::payer) fn into_solana(self) -> Result<crate::payer::SolanaOrder> {
        let first = self.payable.into_iter().find(|(offer, _)| offer.terms.network.is_on_solana());
        crate::payer::SolanaOrder::new(
            first.ok_or_else(|| unpayable(&self.reasons))?.0,
            self.challenge,
        )
    }

    /// Signs the one payment of a call to `url`, which must have no query. With a ticket, the call
    /// is on a channel. Give both to a [`crate::payer::PaidCall`].
    pub async fn pay<T: Treasurer>(
        &self,
        (method, url): (&str, &str),
        means: &impl Means,
        treasurer: &T,
    ) -> core::result::Result<(SignedPayment, Option<Ticket>), T::Refusal> {
        let mut reasons = Vec::new();
        for (place, (offer, way)) in self.payable.iter().enumerate() {
            if self.has_funded_equal(place, means).await {
                continue;
            }
            let mut plan = match self.plan(means, offer, way, (method, url)).await {
                Ok(plan) => plan,
                // Books that cannot be read are the user's to hear of, and not to pay around.
                Err(error) if error.code == Code::LedgerUnavailable => return Err(error.into()),
                Err(why) => {
                    reasons.push(format!("{}: {why}", offer.rail_name));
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
                    reasons
                        .push(format!("{}: other calls have used up its funds", offer.rail_name));
                }
            }
        }
        reasons.extend_from_slice(&self.reasons);
        Err(unpayable(&reasons).into())
    }

    /// Whether an offer that needs only a signature is followed by its equal on a network where the
    /// wallet is surer to have the money.
    async fn has_funded_equal(&self, place: usize, means: &impl Means) -> bool {
        let [(offer, Way::Signature), later @ ..] = &self.payable[place..] else { return false };
        let is_equal = |it: &&(Offer, Way)| {
            it.0.rank() == offer.rank() && it.0.terms.network != offer.terms.network
        };
        let equals = Vec::from_iter(later.iter().filter(is_equal));
        if equals.is_empty() {
            return false;
        }
        let own = is_funded(offer, means).await;
        for (other, _) in equals.into_iter().filter(|_| own != Some(true)) {
            if matches!((own, is_funded(other, means).await), (_, Some(true)) | (Some(false), None))
            {
                return true;
            }
        }
        false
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
            #[cfg(feature = "solana")]
            Way::Signature if offer.terms.network.is_on_solana() => {
                let order = crate::payer::SolanaOrder::new(offer.clone(), self.challenge.clone())?;
                let draft = order.complete(means).await?;
                let commitment = draft.commitment();
                Plan::Solana(Box::new(draft), Box::new(commitment))
            }
            Way::Signature => {
                let (payer, challenge) = (means.payer(), self.challenge.clone());
                let unsigned =
                    Draft::new(payer, offer.clone(), challenge, means.now_secs(), means.entropy()?);
                let commitment = unsigned.commitment();
                Plan::Signature(Box::new(unsigned), Box::new(commitment))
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
            Plan::Signature(draft, _) => draft
                .with_signature(&means.sign(draft.digest(), draft.typed_json()).await?)
                .map(Some),
            #[cfg(feature = "solana")]
            Plan::Solana(draft, _) => draft.sign(&means.solana_key()?).map(Some),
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
            Self::Signature(_, commitment) => commitment,
            #[cfg(feature = "solana")]
            Self::Solana(_, commitment) => commitment,
            Self::Intent(plan) => &plan.commitment,
            Self::Batch(ticket) => &ticket.commitment,
        }
    }
}

/// Whether the wallet holds an offer's price, if a node says.
async fn is_funded(offer: &Offer, means: &impl Means) -> Option<bool> {
    #[cfg(feature = "solana")]
    if offer.terms.network.is_on_solana() {
        return crate::payer::solana::is_funded(offer, means).await;
    }
    Some(means.balance(&offer.terms.network).await? >= offer.terms.amount.units())
}

fn unpayable(reasons: &[String]) -> Error {
    error!(NoAcceptableOffer, "no offer is payable: {}", reasons.join("; "))
}
