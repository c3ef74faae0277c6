//! The rails that a network's providers take, and what each needs before it can be offered.

use std::{path::PathBuf, sync::Arc, time::Duration};

use alloy_primitives::Address;
use anyhow::{Context, Result, bail, ensure};
use farthing_chain::{Chain, Tag, keys::random};
use farthing_core::{Network, RailName, SecretKey, batch, bond, invoice, permit2};
use farthing_ledger::Ledger;
use farthing_paywall::{
    NetworkSettings, Scheme,
    schemes::{Batches, Bonds, Exact, Invoices, Issuer, Permit2},
};
use farthing_settlement::{AnyContext, NetworkContext};

use super::{Config, NetworkConfig, source::or};
use crate::wallets;

impl Config {
    /// Whether a provider on `network` takes `rail`.
    pub fn takes(&self, network: &Network, rail: RailName) -> bool {
        let is_there = |index: usize| self.networks[index].network == *network;
        self.providers
            .iter()
            .any(|provider| is_there(provider.network) && provider.rails.contains(&rail))
    }

    /// Whether its own relayer sends payments through Permit2 on a chain.
    pub fn takes_permit2(&self, chain_id: u64) -> bool {
        let mut here = self.networks.iter().filter(|it| it.network.chain_id == chain_id);
        here.any(|it| it.facilitator.is_none() && !self.permit2_rails(it).is_empty())
    }

    fn permit2_rails(&self, config: &NetworkConfig) -> Vec<RailName> {
        let is_by_permit2 = |rail: &RailName| {
            config.solana.is_none() && (*rail == RailName::Upto || !config.has_eip3009)
        };
        RailName::UNFUNDED
            .into_iter()
            .filter(is_by_permit2)
            .filter(|rail| self.takes(&config.network, *rail))
            .collect()
    }

    /// Whether anything in it uses the channel contract on a chain, and the bond contract.
    pub fn own_contracts(&self, chain_id: u64) -> [bool; 2] {
        let network = self.networks.iter().map(|it| &it.network).find(|it| it.chain_id == chain_id);
        [
            network.is_some_and(|it| self.takes_node_channels(it)),
            network.is_some_and(|it| self.takes(it, RailName::Bond)),
        ]
    }

    fn offer_key_file(&self) -> PathBuf {
        let named = self.file.gateway.offer_key_file.as_ref();
        named.map_or_else(|| self.state_file("offer.key"), |path| self.source.resolve(path))
    }

    /// The key that signs offers, which is created if none is configured.
    pub fn offer_key(&self) -> Result<SecretKey> {
        match self.file.gateway.offer_key_file {
            Some(_) => wallets::read_key_file(&self.offer_key_file()),
            None => wallets::ensure_key_file(&self.offer_key_file()),
        }
    }

    /// Why `batch-settlement` cannot be offered on a network whose providers take it.
    pub async fn lack_of_batches(
        &self,
        network: &Network,
        chain: &Chain,
    ) -> Result<Option<String>> {
        for contract in [batch::contract::ADDRESS, batch::contract::COLLECTOR] {
            if self.takes(network, RailName::Batch)
                && !chain.has_code(contract, Tag::Latest).await?
            {
                return Ok(Some(format!(
                    "x402 has not deployed its contract {contract} on {}",
                    network.name
                )));
            }
        }
        Ok(None)
    }

    /// Checks that the chain has the contracts of the rails that are taken on it. Returns the
    /// facilitator, if one of them is `invoice`.
    pub async fn check_rails(
        &self,
        config: &NetworkConfig,
        chain: &Chain,
        ledger: &Ledger,
    ) -> Result<Option<Address>> {
        let (network, name) = (&config.network, &config.network.name);
        let lacks = async |rail, contract| {
            anyhow::Ok(self.takes(network, rail) && !chain.has_code(contract, Tag::Latest).await?)
        };
        ensure!(
            !lacks(RailName::Bond, bond::contract::ADDRESS).await?,
            "{name} has no bond contract yet; run `farthing deploy`"
        );
        for rail in self.permit2_rails(config) {
            let (proxy, cause) = match rail {
                RailName::Upto => (permit2::UPTO_PROXY, ""),
                _ => (permit2::EXACT_PROXY, "the token has no EIP-3009, and "),
            };
            ensure!(
                !lacks(rail, proxy).await?,
                "{cause}x402 has not deployed its Permit2 proxy {proxy} on {name}, so \"{rail}\" cannot settle in this token; choose other `rails`"
            );
        }
        // With a margin, a rail is offered only while it can be.
        let is_optional = config.gas.min_margin_ppm.is_some()
            && self.providers.iter().all(|provider| provider.rails != [RailName::Batch]);
        if let Some(lack) = self.lack_of_batches(network, chain).await?.filter(|_| !is_optional) {
            bail!("{lack}; leave \"batch-settlement\" out of the providers' `rails`");
        }
        if !self.takes(network, RailName::Invoice) {
            return Ok(None);
        }
        let missing = || {
            format!(
                "the rail \"invoice\" has no facilitator on {name} yet; run `farthing deploy` with this configuration"
            )
        };
        let facilitator = ledger.facilitator(network.chain_id).await?.with_context(missing)?;
        ensure!(!lacks(RailName::Invoice, facilitator).await?, missing());
        let unnamed = format!(
            "the facilitator {facilitator} does not name this gateway's offer key, so buyers would refuse its invoices; run `farthing deploy` here"
        );
        ensure!(
            self.file.gateway.offer_key_file.is_some() || self.offer_key_file().exists(),
            unnamed
        );
        let key = self.offer_key()?.address();
        config.refuse_public_key("the offer key", key).await?;
        ensure!(
            chain.read(facilitator, invoice::contract::isOfferKeyCall { key }, Tag::Latest).await?,
            unnamed
        );
        Ok(Some(facilitator))
    }

    pub(super) fn offer_lifetime(&self) -> Duration {
        Duration::from_secs(or(self.file.gateway.offer_secs, 300))
    }

    async fn issuer(&self, ledger: &Ledger) -> Result<Issuer> {
        let lifetime = self.offer_lifetime();
        Ok(Issuer { key: self.offer_key()?, seal: ledger.seal(random()?.into()).await?, lifetime })
    }

    /// How payments are taken at `context`, with every rail that is taken there.
    pub async fn network_settings(
        &self,
        config: &NetworkConfig,
        context: AnyContext,
    ) -> Result<Option<Arc<NetworkSettings>>> {
        let schemes = match context.evm() {
            Some(context) => self.evm_schemes(config, context).await?,
            None => Vec::new(),
        };
        Ok(config.settings(context, schemes))
    }

    async fn evm_schemes(
        &self,
        config: &NetworkConfig,
        context: &NetworkContext,
    ) -> Result<Vec<Arc<dyn Scheme>>> {
        let (NetworkContext { network, chain, ledger, .. }, settings) =
            (context, || config.schemes.clone());
        let mut all: Vec<Arc<dyn Scheme>> = Vec::new();
        if config.has_eip3009 {
            all.push(Arc::new(Exact::new(context, settings())));
        }
        if let Some(facilitator) = self.check_rails(config, chain, ledger).await? {
            let (issuer, first) = (self.issuer(ledger).await?, u64::from_be_bytes(random()?));
            all.push(Arc::new(Invoices::new(context, settings(), facilitator, issuer, first)));
        }
        for rail in self.permit2_rails(config) {
            all.push(Arc::new(
                Permit2::new((rail, config.has_eip3009), context, settings()).await?,
            ));
        }
        if self.takes(network, RailName::Bond) {
            all.push(Arc::new(Bonds::new(
                context,
                settings(),
                self.issuer(ledger).await?,
                u32::from_be_bytes(random()?),
            )));
        }
        let facilitates = self.file.facilitator.is_some() && config.has_eip3009;
        if let Some(lack) = self.lack_of_batches(network, chain).await? {
            tracing::warn!("\"batch-settlement\" is not offered: {lack}");
        } else if self.takes(network, RailName::Batch)
            || (facilitates && chain.has_code(batch::contract::ADDRESS, Tag::Latest).await?)
        {
            all.push(Arc::new(Batches::new(
                context,
                settings(),
                config.channels.batch_terms(&network.token),
            )));
        }
        Ok(all)
    }
}
