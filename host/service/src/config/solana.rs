//! What a `[networks.NAME]` table means on Solana.

use anyhow::Result;
use farthing_core::{
    Network, Written,
    solana::{Address, Cluster, Key},
};
use toml::Spanned;

use super::{
    Config, KeyTable, NetworkConfig,
    network::NetworkTable,
    source::{Source, or},
};

/// Twice the fee of a payment that asks for no priority.
const MAX_FEE_LAMPORTS: u64 = 20_000;

pub struct SolanaConfig {
    pub mint: Address,
    /// Its own key, in place of `[signer]`.
    pub fee_payer: Option<Spanned<KeyTable>>,
    pub max_fee_lamports: u64,
}

impl NetworkTable {
    /// The network, if its name is a cluster's.
    pub(super) fn on_solana(
        &self,
        name: &Spanned<String>,
        source: &Source,
    ) -> Result<Option<(Network, SolanaConfig)>> {
        let cluster = Cluster::all().iter().find(|it| it.name == name.get_ref());
        let Some(cluster) = cluster else {
            return match self.fee_payer.is_some() || self.max_fee_lamports.is_some() {
                true => Err(source.error(name, "`fee_payer` and `max_fee_lamports` go with solana, solana-devnet or solana-testnet")),
                false => Ok(None),
            };
        };
        if let Some(key) = self.key_for_others() {
            return Err(source.error(name, format!("`{key}` means nothing on Solana; take it out")));
        }
        if let Some(at) = &self.fee_payer {
            let unused = || {
                self.facilitator
                    .is_some()
                    .then_some("a `facilitator` pays the fees itself; take `fee_payer` out")
            };
            at.get_ref()
                .check()
                .err()
                .or_else(unused)
                .map_or(Ok(()), |why| Err(source.error(at, why)))?;
        }
        let (network, mint) = self.token_on(cluster, source)?.ok_or_else(|| {
            let known = Vec::from_iter(cluster.presets().map(|it| it.0.token.symbol)).join(", ");
            source.error(
                name,
                format!(
                    "a token other than {known} needs `token = {{ address, symbol, decimals }}`"
                ),
            )
        })?;
        let (fee_payer, max_fee_lamports) =
            (self.fee_payer.clone(), or(self.max_fee_lamports, MAX_FEE_LAMPORTS));
        Ok(Some((network, SolanaConfig { mint, fee_payer, max_fee_lamports })))
    }

    fn token_on(&self, cluster: &Cluster, source: &Source) -> Result<Option<(Network, Address)>> {
        let (token, symbol) = (&self.token, self.token.symbol.as_deref());
        let mint = match token.address.as_ref().map(|at| (*at.get_ref(), at)) {
            Some((Written::Solana(mint), _)) => Some(mint),
            Some((_, at)) => {
                return Err(source.error(at, "a token on Solana is a mint's address, in base58"));
            }
            None => None,
        };
        let known = cluster.presets().find(|(network, known)| match mint {
            Some(mint) => mint == *known,
            None => symbol.is_none_or(|it| it.eq_ignore_ascii_case(&network.token.symbol)),
        });
        let describe = || {
            let usual = known.as_ref().map(|it| &it.0.token);
            let symbol = symbol.filter(|_| mint.is_some()).or(usual.map(|it| &*it.symbol))?;
            let decimals = token.decimals.map(|it| it.0 as u8).or(usual.map(|it| it.decimals))?;
            let mint = mint.or(known.as_ref().map(|it| it.1))?;
            Some((cluster.network(mint, symbol, decimals), mint))
        };
        Ok(describe())
    }
}

impl Config {
    /// The key that signs and pays for a cluster's transactions.
    pub async fn fee_payer(&self, network: &NetworkConfig) -> Result<Key> {
        let signer = match network.solana.as_ref().and_then(|it| it.fee_payer.as_ref()) {
            Some(table) => self.open_key(table).await?,
            None => self.relayer().await?,
        };
        network.refuse_public_key("the fee payer's wallet", signer.address()).await?;
        let name = &network.network.name;
        signer.solana().map_err(|why| {
            self.source.missing(format!("{why}, as `fee_payer` in [networks.{name}]"))
        })
    }
}
