//! `farthing market admin`.

use alloy_sol_types::SolCall;
use anyhow::Result;
use clap::{Args, Subcommand};
use farthing_chain::Call;
use farthing_core::{AnyAddress, Quoted, U256, market::contracts::Marketplace::*};
use farthing_service::{progress::waiting, wallets};
use serde_json::json;

use super::Visit;

#[derive(Args)]
pub struct Options {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    payer: wallets::Payer,
}

#[derive(Subcommand)]
enum Command {
    /// Let listings have a category
    AddCategory {
        /// Its name
        category: String,
    },
    /// Keep further listings out of a category
    RemoveCategory {
        /// Its name
        category: String,
    },
    /// Take a listing off sale. Its agent's owner can put it back
    Deactivate {
        /// Its id
        listing: u32,
    },
    /// Take all of an agent's listings off sale, and keep it from having any
    Ban {
        /// Its id
        agent: u32,
    },
    /// Lift a ban. The listings stay off sale
    Unban {
        /// Its id
        agent: u32,
    },
    /// Offer the marketplace to another owner, who must accept it
    Transfer {
        /// That owner's address
        to: AnyAddress,
    },
    /// Accept that offer
    Accept,
    /// Leave the marketplace with no owner, so that its categories and bans never change again
    Renounce {
        /// Confirm that this cannot be undone
        #[arg(long, required = true)]
        forever: bool,
    },
}

impl Command {
    /// Its calldata, and what that brings about.
    fn call(self) -> (Vec<u8>, String) {
        match self {
            Self::AddCategory { category } => {
                let done = format!("The category {} is added", Quoted(&category));
                (addCategoryCall { category }.abi_encode(), done)
            }
            Self::RemoveCategory { category } => {
                let done = format!("The category {} is removed", Quoted(&category));
                (removeCategoryCall { category }.abi_encode(), done)
            }
            Self::Deactivate { listing } => (
                adminDeactivateListingCall { listingId: U256::from(listing) }.abi_encode(),
                format!("Listing {listing} is off sale"),
            ),
            Self::Ban { agent } => (
                banAgentCall { agentId: U256::from(agent) }.abi_encode(),
                format!("Agent {agent} is banned"),
            ),
            Self::Unban { agent } => (
                unbanAgentCall { agentId: U256::from(agent) }.abi_encode(),
                format!("Agent {agent} may list again"),
            ),
            Self::Transfer { to } => (
                transferOwnershipCall { newOwner: to.short() }.abi_encode(),
                format!("The marketplace is offered to {to}"),
            ),
            Self::Accept => {
                (acceptOwnershipCall {}.abi_encode(), "The marketplace is yours".into())
            }
            Self::Renounce { .. } => {
                (renounceOwnershipCall {}.abi_encode(), "The marketplace has no owner".into())
            }
        }
    }
}

impl Visit {
    pub(super) async fn administer(&self, Options { command, payer }: Options) -> Result<()> {
        let marketplace = self.marketplace().await?;
        if let Command::Transfer { to } = command {
            to.on(marketplace.network.chain_id)?;
        }
        let (data, done) = command.call();
        let (account, spinner) = (self.account_at(&marketplace, &payer).await?, waiting("Sending"));
        let call = Call { to: marketplace.contracts().await?.marketplace, data: data.into() };
        let hash = account.send(call).await?.transaction_hash;
        drop(spinner);
        self.out.show(&json!({ "transaction": hash }), format!("{done}, in {hash}."))
    }
}
