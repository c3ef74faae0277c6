//! Paying an offer on Solana: what it lacks, the transaction that would pay it, and its signature.

use alloc::{
    format,
    string::{String, ToString},
};

use alloy_primitives::{B256, hex, keccak256};
use serde_json::{Value, json};

use super::{
    Offer, SignedPayment,
    envelope::seal,
    rails::{Age, Commitment, Means},
};
use crate::{
    Network, PaymentId, Quoted, RailName, Result, Terms, error,
    solana::{Address, Blockhash, Cluster, Key, Payment, TokenProgram, Transaction, Transfer},
    x402::{Challenge, Requirements, identifier},
};

/// A blockhash seldom lives longer.
const LIFE_SECS: u64 = 90;

/// What an offer says beside its terms.
#[derive(Debug)]
struct Parties {
    mint: Address,
    pay_to: Address,
    fee_payer: Address,
    memo: Option<String>,
}

impl Parties {
    fn read(entry: &Value) -> core::result::Result<Self, String> {
        let address = |name: &str, value: &Value| {
            value
                .as_str()
                .and_then(Address::parse)
                .ok_or_else(|| format!("`{name}` is no address on Solana"))
        };
        let memo = match &entry["extra"]["memo"] {
            Value::Null => None,
            Value::String(memo) if memo.len() <= Transfer::MAX_MEMO_BYTES => Some(memo.clone()),
            _ => {
                return Err(format!(
                    "`memo` is no text of up to {} bytes",
                    Transfer::MAX_MEMO_BYTES
                ));
            }
        };
        Ok(Self {
            mint: address("asset", &entry["asset"])?,
            pay_to: address("payTo", &entry["payTo"])?,
            fee_payer: address("feePayer", &entry["extra"]["feePayer"])?,
            memo: memo.filter(|it| !it.is_empty()),
        })
    }
}

impl Offer {
    pub(super) fn read_on_solana(
        (rail, cluster): (RailName, &Cluster),
        (offer, entry): (&Requirements, &Value),
        networks: &[Network],
    ) -> core::result::Result<Self, String> {
        let is_any = |key: &str, known: &[&str]| {
            offer.extra[key].is_null() || known.iter().any(|it| offer.extra[key] == *it)
        };
        let is_plain = is_any("paymentFlow", &["authorization", "upfront"])
            && is_any("assetTransferMethod", &["default"]);
        if rail != RailName::Exact || offer.scheme != rail.as_str() || !is_plain {
            return Err(super::offer::unsupported(&offer.scheme));
        }
        let mut here = networks.iter().filter(|it| it.chain_id == cluster.chain_id).peekable();
        if here.peek().is_none() {
            let (id, name) = (Quoted(&offer.network), cluster.name);
            return Err(format!("network {id} is not allowed (its name is {name})"));
        }
        let network = here.find(|it| it.token.is_at(&offer.asset));
        let network =
            network.ok_or_else(|| format!("token {} is not allowed", Quoted(&offer.asset)))?;
        let pay_to = Parties::read(entry)?.pay_to.key();
        if u64::try_from(offer.amount.units()).is_err() {
            return Err("the amount is more than any token on Solana has".into());
        }
        let terms = Terms { network: network.clone(), pay_to, amount: offer.amount };
        let unread = Self::new(rail, terms).map_err(|why| why.message)?;
        Ok(Self { validity_secs: LIFE_SECS, entry: entry.clone(), ..unread })
    }
}

/// A chosen offer on Solana. While it has a [question](Self::question), a node must answer that.
#[derive(Debug)]
pub struct SolanaOrder {
    offer: Offer,
    challenge: Challenge,
    parties: Parties,
    program: Option<TokenProgram>,
    blockhash: Option<Blockhash>,
}

impl SolanaOrder {
    pub(super) fn new(offer: Offer, challenge: Option<Challenge>) -> Result<Self> {
        let unfit = |why: String| error!(NoAcceptableOffer, "{why}");
        let (cluster, challenge) = (offer.terms.network.cluster().zip(challenge))
            .ok_or_else(|| unfit("the offer is not on Solana".into()))?;
        let parties = Parties::read(&offer.entry).map_err(unfit)?;
        // A wrong one can only make the payment fail.
        let blockhash = offer.entry["extra"]["recentBlockhash"].as_str().and_then(Address::parse);
        Ok(Self { program: cluster.program_of(parties.mint), offer, challenge, parties, blockhash })
    }

    /// What will be paid.
    pub fn offer(&self) -> &Offer {
        &self.offer
    }

    /// The JSON-RPC method and parameters that it needs the result of, if there is one.
    pub fn question(&self) -> Option<(&'static str, Value)> {
        match (self.program, self.blockhash) {
            (None, _) => {
                Some(("getAccountInfo", json!([self.parties.mint, { "encoding": "base64" }])))
            }
            (_, None) => Some(("getLatestBlockhash", json!([{ "commitment": "confirmed" }]))),
            _ => None,
        }
    }

    /// Takes that result.
    pub fn handle_answer(&mut self, result: &Value) -> Result<()> {
        let named = |name: &str| result["value"][name].as_str().and_then(Address::parse);
        if self.program.is_none() {
            let missing = || error!(WrongToken, "the node has no token at {}", self.parties.mint);
            self.program = Some(named("owner").and_then(TokenProgram::at).ok_or_else(missing)?);
        } else {
            let missing = || error!(ChainUnavailable, "the node's answer has no blockhash");
            self.blockhash = Some(named("blockhash").ok_or_else(missing)?);
        }
        Ok(())
    }

    /// The payment of it by `payer`. `entropy` must be fresh from a secure generator.
    pub fn draft(&self, payer: Address, now_secs: u64, entropy: B256) -> Result<SolanaDraft> {
        let (Parties { mint, pay_to, fee_payer, memo }, terms) = (&self.parties, &self.offer.terms);
        let (program, blockhash) = (self.program.zip(self.blockhash)).ok_or_else(|| {
            error!(ChainUnavailable, "this offer needs a node of {}", terms.network.name)
        })?;
        // The memo becomes public, so the identifier must not follow from it.
        let nonce = keccak256([entropy.as_slice(), b"nonce"].concat());
        let (token, amount) =
            ((*mint, program, terms.network.token.decimals), terms.amount.units().saturating_to());
        let mut transfer = Transfer::new([*fee_payer, payer, *pay_to], token, amount, blockhash)
            .with_memo(memo.as_ref().unwrap_or(&hex::encode(&nonce[..16])));
        if memo.is_some() {
            // Nothing else would tell two calls apart.
            transfer.unit_limit += u32::from(u16::from_le_bytes([nonce[0], nonce[1]]));
        }
        Ok(SolanaDraft {
            unsigned: Payment { transaction: transfer.to_transaction()?, transfer },
            offer: self.offer.clone(),
            challenge: self.challenge.clone(),
            pay_to: *pay_to,
            identifier: identifier::derive(entropy),
            expires_at_secs: now_secs.saturating_add(LIFE_SECS),
        })
    }

    /// The same, with what `means` have.
    pub(super) async fn complete(mut self, means: &impl Means) -> Result<SolanaDraft> {
        let (payer, chain_id) = (means.solana_key()?.address(), self.offer.terms.network.chain_id);
        while let Some((method, params)) = self.question() {
            self.handle_answer(&means.ask(chain_id, method, params, Age::Fresh).await?)?;
        }
        self.draft(payer, means.now_secs(), means.entropy()?)
    }
}

/// A transaction that waits for its payer's signature.
#[derive(Debug)]
pub struct SolanaDraft {
    offer: Offer,
    challenge: Challenge,
    pay_to: Address,
    unsigned: Payment,
    identifier: String,
    expires_at_secs: u64,
}

impl SolanaDraft {
    /// What will be paid.
    pub fn offer(&self) -> &Offer {
        &self.offer
    }

    /// The id that it will have, unless a wallet adds to it.
    pub fn id(&self) -> PaymentId {
        self.unsigned.id(self.offer.terms.network.chain_id)
    }

    /// What a wallet must sign.
    pub fn transaction(&self) -> &Transaction {
        &self.unsigned.transaction
    }

    pub(super) fn commitment(&self) -> Commitment {
        let (trace, offer) = (self.unsigned.trace(self.pay_to), self.offer.clone());
        let (lookup, expires_at_secs) = (Some(trace.to_lookup()), self.expires_at_secs);
        Commitment { id: self.id(), offer, nonce: trace.digest, expires_at_secs, lookup }
    }

    /// Signs with the payer's key.
    pub fn sign(&self, key: &Key) -> Result<SignedPayment> {
        self.with_signed(self.transaction().clone().signed_by(key)?)
    }

    /// Takes what a wallet has signed. It may have added assertions, but the transfer must be ours.
    pub fn with_signed(&self, signed: Transaction) -> Result<SignedPayment> {
        let changed = |why: String| {
            error!(SigningFailed, "the wallet did not sign what it was asked to: {why}")
        };
        let (signed, terms) =
            (Payment::new(signed).map_err(|why| changed(why.message))?, &self.offer.terms);
        signed.check(terms, self.pay_to).map_err(|why| changed(why.message))?;
        let parties = |it: &Transfer| (it.payer, it.fee_payer, it.memos.clone());
        if parties(&signed.transfer) != parties(&self.unsigned.transfer) {
            return Err(changed("it has another payer, fee payer or memo".to_string()));
        }
        let (id, Self { offer, challenge, identifier, .. }) =
            (signed.id(terms.network.chain_id), self);
        Ok(seal(id, offer, challenge, signed.to_json(), identifier, self.expires_at_secs))
    }
}

/// Whether the wallet holds an offer's price, if a node says.
pub(super) async fn is_funded(offer: &Offer, means: &impl Means) -> Option<bool> {
    let (payer, Terms { network, amount, .. }) = (means.solana_key().ok()?.address(), &offer.terms);
    let asked = json!([payer, { "mint": offer.entry["asset"] }, { "encoding": "jsonParsed", "commitment": "confirmed" }]);
    let found =
        means.ask(network.chain_id, "getTokenAccountsByOwner", asked, Age::Recent).await.ok()?;
    let (mint, accounts) = (Parties::read(&offer.entry).ok()?.mint, found["value"].as_array()?);
    let own = TokenProgram::ALL.map(|it| it.account(payer, mint).to_string());
    let held = accounts.iter().find(|it| own.iter().any(|address| it["pubkey"] == *address));
    let held = held.map(|it| &it["account"]["data"]["parsed"]["info"]["tokenAmount"]["amount"]);
    Some(held.and_then(crate::x402::lenient::whole).unwrap_or_default() >= *amount)
}
