//! What a client may pay, and where it counts that.

use std::{path::PathBuf, sync::Arc, time::Duration};

use farthing_chain::{Chain, Endpoints};
use farthing_core::{
    Address, Error, Network, Price, Quoted, RailName, error,
    payer::{
        Budget, ScopedLimit,
        rails::{Mandate, Policy},
    },
};

const RPC_TIMEOUT: Duration = Duration::from_secs(5);

/// What a [`Client`](crate::Client) is told.
#[derive(Clone)]
#[non_exhaustive]
pub struct ClientSettings {
    /// The networks that it pays on.
    pub networks: Vec<Network>,
    /// Its limits. `per_run` must stay unset: a client has no runs.
    pub budget: Budget,
    /// Its limits for payees and origins, such as `"origin=*, per_day=1 USDC".parse()?`.
    pub limits: Vec<ScopedLimit>,
    /// The SQLite file that counts its payments. By default `purchases.db`.
    pub database: PathBuf,
    /// The budget's name in that file. Clients with the same file and name share one budget.
    pub name: String,
    /// The URL of a node for each chain id. With one, a payment that expired unused goes back into
    /// the budget. Every rail but `exact` needs one.
    pub nodes: Vec<(u64, String)>,
    /// The rails that it pays on. By default all that the wallet is ready for.
    pub rails: Vec<RailName>,
    /// The only wallet that it pays.
    pub pay_to: Option<Address>,
    /// What it may put into a seller's channel, or permit to a seller's facilitator. By default it
    /// locks no money.
    pub deposit: Option<Price>,
    /// The longest silence of a server's that it waits through.
    pub timeout: Duration,
}

impl ClientSettings {
    /// The settings for paying up to `per_call`, such as `0.05 USDC`, on a preset `network`.
    pub fn new(network: &str, per_call: &str) -> Result<Self, Error> {
        let all = Network::KNOWN;
        let known = all.iter().find(|known| known.name == network).ok_or_else(|| {
            let names = Vec::from_iter(all.iter().map(|it| &*it.name)).join(", ");
            error!(InvalidOption, "network {} is none of {names}", Quoted(network))
        })?;
        Ok(Self {
            networks: vec![known.clone()],
            budget: Budget::per_call(per_call.parse()?),
            limits: Vec::new(),
            database: "purchases.db".into(),
            name: "default".into(),
            nodes: Vec::new(),
            rails: RailName::ALL.to_vec(),
            pay_to: None,
            deposit: None,
            timeout: Duration::from_secs(120),
        })
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let Budget { per_call, per_run, per_day, total } = &self.budget;
        if per_run.is_some() {
            return Err(error!(InvalidOption, "a client has no runs; set `per_day` or `total`"));
        }
        let limits = [per_day, total, &self.deposit];
        limits.into_iter().flatten().try_for_each(|it| it.check_same_token(per_call))?;
        self.limits.iter().try_for_each(|it| it.check_token(per_call))?;
        self.deposit.iter().try_for_each(|deposit| Policy::check_deposit(deposit, &self.networks))
    }

    /// No node is asked until a payment needs it.
    pub(crate) fn chains(&self) -> Result<Vec<(Network, Chain)>, Error> {
        let connect = |(chain_id, url): &(u64, String)| {
            let network = self.networks.iter().find(|network| network.chain_id == *chain_id);
            let network = network.ok_or_else(|| {
                error!(InvalidOption, "`nodes` names chain {chain_id}, and `networks` does not")
            })?;
            // A node's URL often holds a key, so no error repeats it.
            let unusable =
                |why: String| error!(InvalidOption, "the node of chain {chain_id}: {why}");
            let url = url.parse().map_err(|why| unusable(format!("{why}")))?;
            let endpoints = Endpoints::new(&[url], *chain_id, RPC_TIMEOUT);
            let endpoints = endpoints.map_err(|why| unusable(why.to_string()))?;
            Ok((network.clone(), Chain::from(Arc::new(endpoints))))
        };
        self.nodes.iter().map(connect).collect()
    }

    pub(crate) fn mandate(&self, owner: &str) -> Mandate {
        let policy = Policy {
            pay_to: self.pay_to,
            uses_any_bond: false,
            deposit: self.deposit.clone(),
            max_deposits: Policy::MAX_DEPOSITS,
            owner: owner.into(),
            ..Policy::exact_only()
        };
        Mandate { rails: self.rails.clone(), policy }
    }
}
