//! A guest's use of the marketplace. Any may search. Logging and rating cost gas, and need a grant.

use std::time::Duration;

use farthing_core::{
    Address, Amount, B256, Code, MoneyMoved, PaymentId, Result,
    catalog::Entry,
    error,
    market::{Feedback, Sale, X_FEEDBACK_AUTH, X_SELLER_RECEIPT},
};
use farthing_ledger::market::{Deed, Kept};
use farthing_market::{Account, Buyer, Failure, Filter, Finder, GasBudget, Hit, Marketplace};
use tokio::time::timeout;

use super::Outbound;

/// An index that is older is brought up to date before a search.
const MAX_AGE: Duration = Duration::from_secs(2);
/// How long a search waits for that. It goes on from there at the next.
const CATCHING_UP: Duration = Duration::from_secs(10);

async fn sale_of(buyer: &Buyer, payment: PaymentId, listing: Option<u32>) -> Result<Kept> {
    let mut kept = buyer.sale(payment).await?;
    kept.sale.listing_id = listing;
    // A guest's word alone would let it rate any agent whose feedbackAuth it has seen.
    if listing.is_some() {
        buyer.receipt(&kept.sale).await?;
    }
    Ok(kept)
}

impl Outbound {
    fn marketplace(&self) -> Result<&std::sync::Arc<Marketplace>> {
        let missing = || error!(NotGranted, "the configuration has no [market] table");
        self.tenancy().marketplace.as_ref().ok_or_else(|| self.deny(missing()))
    }

    fn buyer(&self) -> Result<Buyer> {
        let tenancy = self.tenancy();
        let advice = format!("to allow it, raise `gas_per_day` under [{}]", tenancy.table);
        Ok(Buyer {
            marketplace: self.marketplace()?.clone(),
            spender: tenancy.spender.name.clone(),
            gas: tenancy.grants.gas_per_day.clone().map(|per_day| GasBudget { per_day, advice }),
        })
    }

    /// The operator's nodes and database are not named to a guest.
    fn discreet(&self, failure: impl Into<Failure>) -> farthing_core::Error {
        let error = match failure.into() {
            Failure::Refused(error) => return error,
            Failure::Other(error) => error,
        };
        let message = match error.code {
            Code::ChainUnavailable => "the host cannot read the chain",
            Code::LedgerUnavailable => "the host cannot use its database",
            Code::SigningFailed => "the wallet did not sign",
            Code::TransactionFailed => "the transaction failed, or is not mined yet",
            Code::BudgetExhausted => return self.deny(error),
            _ => return error,
        };
        tracing::warn!(plugin = self.tenancy().spender.name, "{error}");
        farthing_core::Error { message: message.into(), ..error }
    }

    pub async fn search(&self, filter: Filter) -> Result<Vec<Hit>> {
        let marketplace = self.marketplace()?;
        let search = async {
            let catch_up = async {
                marketplace.sync(MAX_AGE).await?;
                marketplace.await_profiles(CATCHING_UP).await
            };
            timeout(CATCHING_UP, catch_up).await.unwrap_or(Ok(()))?;
            marketplace.search(filter).await
        };
        search.await.map_err(|error| self.discreet(error))
    }

    /// Searches the marketplace and the granted catalogues. What cannot be read goes to the operator's log.
    pub async fn find(&self, words: &str, limit: u32) -> Result<Vec<Entry>> {
        let tenancy = self.tenancy();
        let finder = Finder {
            marketplace: tenancy.marketplace.clone(),
            catalogs: tenancy.grants.catalogs.clone(),
            networks: tenancy.spender.chains.iter().map(|(network, _)| network.clone()).collect(),
        };
        if finder.is_empty() {
            let advice = format!("add a [market] table, or `catalogs` under [{}]", tenancy.table);
            return Err(self.deny(error!(NotGranted, "there is nothing to search; {advice}")));
        }
        let warn = |why: &str| tracing::warn!(plugin = tenancy.spender.name, "{why}");
        let found = finder.find(words, limit as usize).await.map_err(|why| {
            warn(&why.message);
            error!(RequestFailed, "the host can read no catalogue")
        })?;
        found.problems.iter().for_each(|why| warn(why));
        Ok(found.results)
    }

    /// Keeps what a seller signed for a payment that was sent as the text `sent`.
    pub(super) async fn keep<'a>(
        &self,
        (id, moved): (PaymentId, MoneyMoved),
        (payer, sent, amount): (Address, &str, Amount),
        header: impl Fn(&str) -> Option<&'a [u8]>,
    ) {
        let is_signed = header(X_SELLER_RECEIPT).or(header(X_FEEDBACK_AUTH)).is_some();
        if !is_signed || moved == MoneyMoved::No || self.tenancy().marketplace.is_none() {
            return;
        }
        let sale = Sale::unlisted(payer, sent.as_bytes(), amount);
        if let Err(why) = async { self.buyer()?.keep(id, sale, header).await }.await {
            tracing::warn!(payment = %id, "the seller's receipt was not kept: {why}");
        }
    }

    fn means(&self, deed: Deed) -> Result<(Buyer, Account)> {
        self.permit.check_deed(deed).map_err(|denial| self.deny(denial))?;
        let buyer = self.buyer()?;
        let missing = || error!(NotGranted, "the plugin has no wallet, or no `gas_per_day`");
        let signer =
            self.tenancy().wallet.clone().filter(|_| buyer.gas.is_some()).ok_or_else(missing)?;
        let account = Account { chain: buyer.marketplace.chain.clone(), signer };
        Ok((buyer, account))
    }

    pub async fn log_purchase(&self, payment: PaymentId, listing: Option<u32>) -> Result<B256> {
        let (buyer, account) = self.means(Deed::Log)?;
        let log = async { buyer.log(&account, sale_of(&buyer, payment, listing).await?).await };
        Ok(log.await.map_err(|error| self.discreet(error))?.1)
    }

    pub async fn rate(
        &self,
        payment: PaymentId,
        listing: Option<u32>,
        feedback: Feedback,
    ) -> Result<B256> {
        let (buyer, account) = self.means(Deed::Rate)?;
        let rate = async {
            buyer.rate(&account, sale_of(&buyer, payment, listing).await?, &feedback).await
        };
        Ok(rate.await.map_err(|error| self.discreet(error))?.1)
    }
}
