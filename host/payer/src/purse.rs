//! Paying a bill: counted in the ledger first, signed second, sent third.

use std::sync::Arc;

use farthing_chain::{
    Chain, RpcError,
    contracts::Token,
    keys::{Signer, development, random},
};
use farthing_core::{
    Address, Amount, Error, MoneyMoved, Network, PaymentId, Price, U256, error,
    payer::{Budget, Choice, Overrun, SignedPayment, Span, UnsignedPayment},
    printable,
};
use farthing_ledger::{Ledger, Purchase, PurchaseState, now_ms};
use http::HeaderValue;
use tokio::sync::Mutex;

use crate::{Bill, Reply, bill::deliver, origin};

/// How many expired purchases are looked up on the chain at a time.
const LOOKUPS: u32 = 64;

/// Whose budget a payment is counted in.
#[derive(Clone)]
pub struct Spender {
    /// Its name in the ledger, such as `agent research`.
    pub name: String,
    /// The ledger.
    pub ledger: Ledger,
    /// The chains that say when a payment can no longer settle. On any other, none is released.
    pub chains: Vec<(Network, Chain)>,
}

/// One run's means to pay.
pub struct Purse {
    pub(crate) spender: Spender,
    signer: Arc<dyn Signer>,
    budget: Budget,
    /// The lock keeps the run's concurrent calls in line.
    run: Mutex<Run>,
}

#[derive(Default)]
struct Run {
    /// What it has signed for.
    spent: Amount,
    /// The payments that it asked the ledger for. Those that were refused are not there.
    attempts: Vec<Purchase>,
    is_closed: bool,
}

/// Why a bill was not paid, or its payment not answered.
#[derive(Debug)]
pub enum Refused {
    /// It would have passed the budget. Nothing was signed.
    Overrun(Box<Overrun>),
    /// Anything else.
    Failed(Error),
}

impl From<Error> for Refused {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<farthing_ledger::Error> for Refused {
    fn from(why: farthing_ledger::Error) -> Self {
        error!(LedgerUnavailable, "nothing is signed that cannot be recorded first: {why}").into()
    }
}

/// Refuses a development key on a network whose money is real.
pub fn refuse_public_key(network: &Network, payer: Address) -> Result<(), Error> {
    let is_real =
        Network::known(&network.caip2()).is_some_and(|known| known != Network::BASE_SEPOLIA);
    if is_real && development::is_well_known(payer) {
        let name = &network.name;
        return Err(error!(
            InvalidKey,
            "everyone knows this development key, so it does not pay on {name}"
        ));
    }
    Ok(())
}

impl Purse {
    /// A purse for a run that has spent nothing.
    pub fn new(spender: Spender, signer: Arc<dyn Signer>, budget: Budget) -> Self {
        Self { spender, signer, budget, run: Mutex::default() }
    }

    /// The wallet that pays.
    pub fn address(&self) -> Address {
        self.signer.address()
    }

    /// Pays `choice`, one of `bill`'s offers. If this future is dropped, the payment stays counted.
    pub async fn pay(&self, mut bill: Bill, choice: Choice) -> Result<Reply, Refused> {
        let payer = self.signer.address();
        refuse_public_key(&choice.offer().terms.network, payer)?;
        let entropy = random()
            .map_err(|why| error!(SigningFailed, "the system gave no randomness: {why}"))?;
        let unsigned = choice.into_payment(payer, now_ms() / 1000, entropy.into());
        self.reserve(self.describe(&unsigned, &bill), &unsigned.offer().price).await?;
        let mut payment = self.sign(&unsigned).await?;

        let (name, value) = payment.header();
        bill.request.headers.extend(
            HeaderValue::from_str(value).map(|value| (http::HeaderName::from_static(name), value)),
        );
        let delivered = deliver(&bill.request, &bill.line, &mut payment).await;
        match &delivered {
            Ok((_, outcome)) => {
                self.note(payment.id(), outcome.money_moved, outcome.transaction.clone()).await
            }
            Err(refusal) => self.note(payment.id(), refusal.money_moved, None).await,
        }
        let (response, outcome) = delivered?;
        Ok(Reply::new(bill.request, bill.line, response, Some((payment, outcome))))
    }

    fn describe(&self, unsigned: &UnsignedPayment, bill: &Bill) -> Purchase {
        let (offer, authorization, request) =
            (unsigned.offer(), unsigned.typed_data().message, &bill.request);
        Purchase {
            id: unsigned.id(),
            spender: self.spender.name.clone(),
            symbol: offer.price.symbol().into(),
            cost: offer.price.scaled(),
            chain_id: offer.terms.network.chain_id,
            token: offer.terms.network.token.address,
            payer: authorization.from,
            payee: authorization.to,
            amount: offer.terms.amount,
            nonce: authorization.nonce,
            // A query often holds a credential, or the question that was asked.
            resource: printable(
                &format!("{} {}{}", request.method, origin(&request.url), request.url.path()),
                300,
            ),
            expires_at_secs: authorization.expires_at_secs(),
            created_at_ms: now_ms(),
            state: PurchaseState::Reserved,
            money_moved: MoneyMoved::Maybe,
            tx_hash: None,
        }
    }

    pub(crate) async fn reserve(&self, purchase: Purchase, price: &Price) -> Result<(), Refused> {
        let mut run = self.run.lock().await;
        if run.is_closed {
            return Err(error!(SigningFailed, "the run is over").into());
        }
        // The ledger goes on if we are dropped while we wait for it.
        run.attempts.push(purchase.clone());
        loop {
            let ledger = &self.spender.ledger;
            match ledger
                .reserve_purchase(purchase.clone(), price.clone(), self.budget.clone(), run.spent)
                .await?
            {
                Ok(()) => break,
                Err(overrun)
                    if matches!(overrun.span, Span::Day | Span::Total)
                        && self.spender.conclude().await? > 0 => {}
                Err(overrun) => {
                    run.attempts.pop();
                    return Err(Refused::Overrun(overrun));
                }
            }
        }
        run.spent = run.spent.checked_add(purchase.cost).unwrap_or(Amount::new(U256::MAX));
        Ok(())
    }

    /// Ends the run, and returns its purchases as the ledger has them. If it cannot be read, any of
    /// them may have been paid.
    pub async fn close(&self) -> Vec<Purchase> {
        let mut run = self.run.lock().await;
        run.is_closed = true;
        let ids = run.attempts.iter().map(|purchase| purchase.id).collect();
        self.spender.ledger.find_purchases(ids).await.unwrap_or_else(|why| {
            tracing::warn!("the outcomes of the run's purchases cannot be read: {why}");
            run.attempts.clone()
        })
    }

    async fn sign(&self, unsigned: &UnsignedPayment) -> Result<SignedPayment, Refused> {
        let signature = self.signer.sign(unsigned.typed_data().digest()).await;
        let signed = signature.map_err(|why| {
            // The custodian's words are the operator's business, and the caller may be a plugin.
            tracing::error!("the wallet did not sign: {why}");
            error!(SigningFailed, "the wallet did not sign")
        });
        match signed.and_then(|signature| unsigned.with_signature(&signature.to_bytes())) {
            Ok(payment) => Ok(payment),
            Err(error) => {
                // No signature has left this process.
                self.spender.ledger.release_purchase(unsigned.id(), now_ms()).await?;
                Err(error.into())
            }
        }
    }

    /// A failure here leaves the purchase reserved, which is safe, and the caller still gets its answer.
    pub(crate) async fn note(
        &self,
        id: PaymentId,
        money_moved: MoneyMoved,
        tx_hash: Option<String>,
    ) {
        if let Err(why) = self.spender.ledger.note_purchase(id, money_moved, tx_hash).await {
            tracing::warn!(payment = %id, "the outcome of a purchase was not recorded: {why}");
        }
    }
}

impl Spender {
    /// Asks the chains about some purchases that have expired, and releases those that never
    /// settled. Returns how many it concluded either way.
    pub async fn conclude(&self) -> farthing_ledger::Result<usize> {
        let mut concluded = 0;
        let (name, now_secs) = (&self.name, now_ms() / 1000);
        for (network, chain) in &self.chains {
            let expired =
                self.ledger.expired_purchases(name.clone(), network.chain_id, now_secs, LOOKUPS);
            for purchase in &expired.await? {
                match was_used(purchase, network, chain).await {
                    Ok(Some(true)) => {
                        self.ledger.note_purchase(purchase.id, MoneyMoved::Yes, None).await?
                    }
                    Ok(Some(false)) => self.ledger.release_purchase(purchase.id, now_ms()).await?,
                    // The later ones expire later still.
                    Ok(None) => break,
                    Err(why) => {
                        tracing::warn!("cannot tell whether expired payments settled: {why}");
                        break;
                    }
                }
                concluded += 1;
            }
        }
        Ok(concluded)
    }
}

/// Whether the authorization was used, once a final block is past its expiry. Our own clock proves
/// nothing: the chain's decides whether it can still settle.
async fn was_used(
    purchase: &Purchase,
    network: &Network,
    chain: &Chain,
) -> Result<Option<bool>, RpcError> {
    let at = chain.head().await?.final_block(network.confirmations);
    if chain.block(at).await?.timestamp < purchase.expires_at_secs {
        return Ok(None);
    }
    let state = Token::authorizationStateCall { authorizer: purchase.payer, nonce: purchase.nonce };
    chain.read(purchase.token, state, at).await.map(Some)
}
