//! What a seller sends: its agent, and changes to its listings.

use farthing_chain::{Call, keys::Signer};
use farthing_core::{
    Address, B256, Result, U256, error,
    evm::Receipt,
    market::{
        Change, ListingOrder, Signed,
        contracts::{Identity, Marketplace::ListingCreated},
    },
};
use farthing_ledger::now_ms;
use tokio::sync::OnceCell;

use crate::{
    Account, Marketplace,
    account::{id_in, refuse_waste, sign},
    metadata::MAX_BYTES,
};

fn checked(uri: String) -> Result<String> {
    match uri.len() {
        length if length > MAX_BYTES => {
            Err(error!(InvalidOption, "the URI has {length} bytes, over the limit of {MAX_BYTES}"))
        }
        _ => Ok(uri),
    }
}

/// Mints an agent in the registry `identity`, ours or ERC-8004's. Returns its id and the transaction.
pub async fn register(account: &Account, identity: Address, uri: String) -> Result<(u64, B256)> {
    let receipt =
        account.send(Call::new(identity, &Identity::registerCall { uri: checked(uri)? })).await?;
    Ok((id_in::<Identity::Registered>(&receipt, identity)?, receipt.transaction_hash))
}

/// Says where an agent's metadata is from now on.
pub async fn set_uri(
    account: &Account,
    identity: Address,
    agent_id: u64,
    uri: String,
) -> Result<B256> {
    let call = Identity::setAgentURICall { agentId: U256::from(agent_id), uri: checked(uri)? };
    Ok(account.send(Call::new(identity, &call)).await?.transaction_hash)
}

impl Marketplace {
    /// Makes a change as the agent's owner. Returns the listing's id and the transaction.
    pub async fn change(&self, owner: &Account, change: &Change) -> Result<(u32, B256)> {
        let to = self.contracts().await?.marketplace;
        changed(change, to, owner.send(Call { to, data: change.calldata()? }).await?)
    }

    /// Signs a change for anyone to send within `valid_secs`.
    pub async fn order(
        &self,
        owner: &dyn Signer,
        change: Change,
        valid_secs: u64,
    ) -> Result<Signed<ListingOrder>> {
        let (market, chain, now_secs) = (self.contracts().await?, self.reader(), now_ms() / 1000);
        let order = ListingOrder::next(change, market, &chain, now_secs + valid_secs).await?;
        sign(owner, order).await?.check(market, &chain, now_secs).await
    }

    /// Sends an owner's order, at `sender`'s expense.
    pub async fn submit(
        &self,
        sender: &Account,
        order: Signed<ListingOrder>,
    ) -> Result<(u32, B256)> {
        Ok(self.submit_if(sender, order, || async { Ok(()) }).await?)
    }

    /// The same, if `allow` has no objection once the order is known to be good.
    pub async fn submit_if<F: Future<Output = Result<()>>>(
        &self,
        sender: &Account,
        order: Signed<ListingOrder>,
        allow: impl Fn() -> F,
    ) -> std::result::Result<(u32, B256), crate::Failure> {
        let (market, allow) = (self.contracts().await?, &allow);
        let (to, order) =
            (market.marketplace, order.check(market, &self.reader(), now_ms() / 1000).await?);
        let (stored_bytes, allowed) = (order.statement.change.calldata()?.len(), &OnceCell::new());
        let approve = |transaction, _| async move {
            refuse_waste(&self.chain, &transaction, stored_bytes).await?;
            allowed.get_or_try_init(allow).await.copied()
        };
        let receipt = sender.send_if(Call { to, data: order.calldata()? }, approve).await?;
        Ok(changed(&order.statement.change, to, receipt)?)
    }
}

fn changed(change: &Change, marketplace: Address, receipt: Receipt) -> Result<(u32, B256)> {
    let listing_id = match *change {
        Change::Create { .. } => id_in::<ListingCreated>(&receipt, marketplace)? as u32,
        Change::Update { listing_id, .. }
        | Change::Pause { listing_id }
        | Change::Resume { listing_id } => listing_id,
    };
    Ok((listing_id, receipt.transaction_hash))
}
