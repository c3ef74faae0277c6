//! Offering channels, and taking one on. Nothing is stored on a peer's word: only what the chain shows.

use farthing_chain::RpcError;
use farthing_core::{
    Address, Amount, Error, Result,
    algorand::Account,
    channel::{ChannelConfig, ChannelState, contract::State, peer_proof, watch::Sighting},
    error, spell_token,
    wire::{Accounts, Offer, Offers, PaymentOpen, PaymentUpdate, Standing},
};
use farthing_ledger::{Channel, Claimant, Record, now_ms};

use crate::{
    Terms,
    caller::Caller,
    desk::{Desk, unavailable},
};

/// The cause goes to the log alone, since it names the operator's nodes.
fn unreadable(failure: RpcError) -> Error {
    tracing::warn!("{failure}");
    error!(ChainUnavailable, "the node cannot read the chain; try again shortly")
}

impl Terms {
    /// The keys whose watchtowers are at work.
    async fn operators(&self) -> Result<Vec<Address>> {
        let (ledger, chain_id) = (self.context.ledger(), self.context.network().chain_id);
        ledger.watchtowers(chain_id, self.challenge_secs, now_ms()).await.map_err(unavailable)
    }

    /// An operator's account in full, if the channels are on Algorand.
    async fn account_of(&self, operator: Address) -> Result<Option<Account>> {
        if self.accounts.is_empty() {
            return Ok(None);
        }
        let text =
            self.context.ledger().record(Record::Operator(operator)).await.map_err(unavailable)?;
        Ok(text.as_deref().and_then(Account::parse))
    }

    fn min_deposit(&self, token: Address) -> Option<Amount> {
        self.min_deposits.iter().find(|(taken, _)| *taken == token).map(|(_, least)| *least)
    }

    async fn sight(&self, config: &ChannelConfig) -> Result<Sighting> {
        self.context.sight(config).await.map_err(unreadable)
    }

    /// Checks a channel that the chain has against these terms.
    async fn check(&self, config: &ChannelConfig, state: &State, claimed: Amount) -> Result<()> {
        let (deposit, name) = (Amount::from_u128(state.deposit), &self.context.network().name);
        let Some(least) = self.min_deposit(config.token) else {
            return Err(error!(
                WrongToken,
                "this node takes no channels in {} on {name}",
                spell_token(config.chain_id, config.token)
            ));
        };
        if deposit < claimed {
            return Err(error!(
                UnknownChannel,
                "the chain shows a deposit of {deposit}, not {claimed}"
            ));
        }
        if deposit < least {
            return Err(error!(
                InsufficientFunds,
                "the deposit is {deposit}, and this node takes at least {least}"
            ));
        }
        if config.challenge_secs < self.challenge_secs {
            let (found, least) = (config.challenge_secs, self.challenge_secs);
            return Err(error!(
                PaymentUnsettleable,
                "the challenge period is {found} s, and this node needs {least}"
            ));
        }
        if state.is_leaving() {
            return Err(error!(ChannelNotActive, "the channel has begun to close"));
        }
        if !self.operators().await?.contains(&config.operator) {
            return Err(error!(
                PaymentUnsettleable,
                "no watchtower of this node has the operator's key {}", config.operator
            ));
        }
        Ok(())
    }
}

impl Desk {
    /// The voucher comes with its receipt, so that a sender who has lost both does not fork its chain.
    async fn standing(&self, Channel { id, inflow, .. }: &Channel) -> Result<Standing> {
        let receipt =
            self.ledger.channel_receipt(*id, inflow.nonce()).await.map_err(unavailable)?;
        let update = |voucher| PaymentUpdate::new(voucher, receipt.as_ref()).into();
        Ok(Standing {
            state: inflow.state,
            deposit: inflow.deposit,
            charged: inflow.charged,
            time: now_ms() / 1000,
            voucher: inflow.voucher.as_ref().map(update),
        })
    }

    pub async fn offers(&self) -> Result<Offers> {
        let mut offers = Vec::new();
        for terms in &self.terms {
            let Some(&operator) = terms.operators().await?.first() else { continue };
            let account = terms.account_of(operator).await?;
            let accounts = |receiver| {
                let receiver = terms.accounts.iter().find(|it| it.short() == receiver)?;
                Some(Accounts { receiver: receiver.0, operator: account?.0 })
            };
            for &(token, min_deposit) in &terms.min_deposits {
                let pays_providers = token == terms.context.network().token.address;
                offers.extend(self.payees(terms).iter().map(|(receiver, providers)| Offer {
                    chain_id: terms.context.network().chain_id,
                    contract: terms.contract,
                    accounts: accounts(*receiver),
                    token,
                    receiver: *receiver,
                    operator,
                    challenge_period: terms.challenge_secs,
                    min_deposit,
                    providers: if pays_providers { providers.clone() } else { Vec::new() },
                }));
            }
        }
        Ok(Offers { offers })
    }

    pub async fn open(&self, caller: &Caller, open: &PaymentOpen) -> Result<Standing> {
        let known = self.ledger.channel(open.channel_id).await.map_err(unavailable)?;
        let known = known.filter(|channel| !channel.config.is_batch());
        let config = match &known {
            Some(channel) => channel.config,
            None => self.find(open).await?,
        };
        if (config.sender, config.receiver) != (open.sender, open.receiver) {
            let [sender, receiver] = config.parties();
            return Err(error!(WrongPayee, "the channel is from {sender} to {receiver}"));
        }
        let is_proven = !open.signature.is_empty();
        if is_proven && !peer_proof::is_proven_on(&config, &caller.peer, &open.signature)? {
            return Err(error!(
                InvalidSignature,
                "the channel's signer did not sign this peer's id"
            ));
        }
        let mut is_sure = false;
        if let Some(channel) = &known {
            let (inflow, is_ours) =
                (&channel.inflow, channel.presenter == Some(caller.presenter()));
            if !is_proven {
                channel.check_presenter(&caller.presenter())?;
            }
            is_sure = inflow.state > ChannelState::Active
                || (inflow.state == ChannelState::Active && inflow.deposit >= open.total_deposit);
            if is_sure && (is_ours || !is_proven) {
                return self.standing(channel).await;
            }
        }
        let (mut seen, mut least) = (None, Amount::ZERO);
        let on_chain = |terms: &&Terms| terms.context.network().chain_id == config.chain_id;
        if let Some(terms) = self.terms.iter().find(on_chain).filter(|_| !is_sure) {
            self.count_unpaid(caller);
            least = terms.min_deposit(config.token).unwrap_or_default();
            seen = Some(terms.sight(&config).await?).filter(|sighting| sighting.newest.exists());
        }
        if known.is_none() && seen.is_none() {
            return Err(error!(UnknownChannel, "the chain no longer shows the deposit"));
        }
        let claimant = Claimant { peer: caller.peer.clone(), is_proven };
        let opening = self.ledger.open_channel(config, claimant, least, seen, now_ms());
        let channel = opening.await.map_err(unavailable)?;
        // It may have found an owner meanwhile, and the standing holds that one's voucher.
        channel.check_presenter(&caller.presenter())?;
        self.standing(&channel).await
    }

    /// Looks for a new channel on each chain where its receiver is paid.
    async fn find(&self, open: &PaymentOpen) -> Result<ChannelConfig> {
        let (id, receiver) = (open.channel_id, open.receiver);
        let mut failure = error!(WrongPayee, "this node takes no channels to {receiver}");
        for terms in self.terms.iter().filter(|terms| self.payees(terms).contains_key(&receiver)) {
            match terms.context.channel(terms.contract, id).await {
                Ok(Some((config, state))) => {
                    return terms.check(&config, &state, open.total_deposit).await.map(|()| config);
                }
                Ok(_) if failure.code == farthing_core::Code::ChainUnavailable => {}
                Ok(_) => {
                    failure = error!(UnknownChannel, "the chain has no deposit in channel {id}")
                }
                Err(why) => failure = unreadable(why),
            }
        }
        Err(failure)
    }
}
