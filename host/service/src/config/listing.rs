//! A provider's `listing`.

use std::sync::Arc;

use anyhow::Result;
use farthing_ledger::Ledger;
use farthing_market::Seller;
use serde::Deserialize;
use toml::Spanned;

use super::{
    Config, KeyTable, MarketConfig,
    source::{Checked, Source, Within},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ListingTable {
    id: Within<1, { u32::MAX as u64 }>,
    pub owner: Option<Spanned<KeyTable>>,
    #[serde(default)]
    pub follow: bool,
    owner_address: Option<Checked>,
}

impl ListingTable {
    pub fn id(&self) -> u32 {
        self.id.0 as u32
    }

    pub fn owner_address(&self) -> Option<farthing_core::Address> {
        self.owner_address.map(|it| it.0)
    }

    /// Checks that a provider on `network` can have it.
    pub fn check(
        at: &Spanned<Self>,
        network: usize,
        market: Option<&MarketConfig>,
        source: &Source,
    ) -> Result<()> {
        if let Some(owner) = &at.get_ref().owner {
            owner.get_ref().check().map_err(|why| source.error(owner, why))?;
        }
        match market {
            None => Err(source.error(at, "a listing needs a [market] table")),
            Some(market) if market.network != network => Err(source
                .error(at, "the provider is paid on another network than the marketplace is on")),
            Some(_) => Ok(()),
        }
    }
}

impl Config {
    /// What signs for the listing `at`, of a provider on `network`, if that names a key.
    pub async fn seller(
        &self,
        at: Option<&Spanned<ListingTable>>,
        network: usize,
        ledger: &Ledger,
    ) -> Result<Option<Arc<Seller>>> {
        let Some((at, marketplace)) = at.zip(self.marketplace(ledger)?) else {
            return Ok(None);
        };
        let (ListingTable { id, owner: Some(owner), .. }, network) =
            (at.get_ref(), &self.networks[network])
        else {
            return Ok(None);
        };
        let key = self.open_key(owner).await?;
        network.refuse_public_key("the agent's owner", key.address()).await?;
        let seller = Seller::open(marketplace, id.0 as u32, key).await;
        Ok(Some(Arc::new(seller.map_err(|why| self.source.error(at, why))?)))
    }
}
