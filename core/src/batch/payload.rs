//! The `payload` of a payment, and the checks that need no chain.

use alloc::{format, string::String};

use alloy_primitives::{Address, B256, Bytes, keccak256};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Deposit, NAME, contract};
use crate::{
    Amount, PaymentId, Quoted, Result, SecretKey, Signature, Terms,
    channel::{ChannelConfig, Voucher, contract::units},
    checksummed, error,
    x402::header,
};

/// A voucher, with its channel's terms and what it comes for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Payload {
    /// The channel.
    pub config: ChannelConfig,
    /// The voucher, whose nonce and timestamp are zero.
    pub voucher: Voucher,
    /// What it comes for.
    pub purpose: Purpose,
    /// Present if the channel's holder sends it.
    pub holder: Option<Holder>,
}

/// The payload's `type`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// It pays for a call.
    Voucher,
    /// It pays for a call, after funding the channel.
    Deposit(Deposit),
    /// It asks for this much back, or for all that is left.
    Refund(Option<Amount>),
}

/// What shows a request to be the holder's. A voucher does not, since a claim makes it public.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Holder {
    /// What the channel's salt is the hash of.
    pub secret: B256,
    /// Random, and the same in each copy of one call.
    pub call: B256,
}

/// One row of a claim that a seller gives its facilitator.
#[derive(Clone, Debug)]
pub struct ClaimRow {
    /// The channel.
    pub config: ChannelConfig,
    /// The voucher.
    pub voucher: Voucher,
    /// What is claimed in all.
    pub total: Amount,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct WireConfig {
    #[serde(serialize_with = "checksummed")]
    payer: Address,
    #[serde(serialize_with = "checksummed")]
    payer_authorizer: Address,
    #[serde(serialize_with = "checksummed")]
    receiver: Address,
    #[serde(serialize_with = "checksummed")]
    receiver_authorizer: Address,
    #[serde(serialize_with = "checksummed")]
    token: Address,
    withdraw_delay: u32,
    salt: B256,
}

fn member<T: serde::de::DeserializeOwned>(json: &Value, name: &str) -> Result<T> {
    header::from_value(&json[name]).map_err(|why| error!(MalformedPayment, "`{name}` {why}"))
}

/// Reads the member `name` as the terms of a channel on `chain_id`.
pub fn read_config(json: &Value, name: &str, chain_id: u64) -> Result<ChannelConfig> {
    let wire: WireConfig = member(json, name)?;
    Ok(ChannelConfig {
        algorand: None,
        chain_id,
        contract: contract::ADDRESS,
        sender: wire.payer,
        signer: wire.payer_authorizer,
        receiver: wire.receiver,
        operator: wire.receiver_authorizer,
        token: wire.token,
        challenge_secs: wire.withdraw_delay,
        salt: wire.salt,
    })
}

fn unnumbered(channel_id: B256, amount: Amount, signature: Bytes) -> Voucher {
    Voucher { channel_id, nonce: 0, amount, timestamp: 0, signature }
}

impl Holder {
    /// The salt of a channel with this secret.
    pub fn salt(secret: B256) -> B256 {
        keccak256(secret)
    }

    /// The id of the payment for `call`.
    pub fn payment_id(payer: Address, call: B256) -> PaymentId {
        PaymentId::derive(&[NAME.as_bytes(), payer.as_slice(), call.as_slice()])
    }
}

impl Payload {
    /// Signs a voucher for `ceiling`.
    pub fn sign(
        key: &SecretKey,
        config: ChannelConfig,
        ceiling: Amount,
        purpose: Purpose,
    ) -> Result<Self> {
        let id = config.id();
        let signature = key.sign(&contract::voucher_digest(config.chain_id, id, units(ceiling)?));
        let voucher = unnumbered(id, ceiling, signature.to_bytes().into());
        Ok(Self { config, voucher, purpose, holder: None })
    }

    /// Reads one that is meant for `chain_id`.
    pub fn from_json(json: &Value, chain_id: u64) -> Result<Self> {
        let purpose = match member::<String>(json, "type")?.as_str() {
            "voucher" => Purpose::Voucher,
            "refund" => Purpose::Refund(member(json, "amount")?),
            "deposit" if json["deposit"]["authorization"].get("permit2Authorization").is_some() => {
                return Err(error!(
                    UnsupportedScheme,
                    "deposits are by ERC-3009 here, not Permit2"
                ));
            }
            "deposit" => Purpose::Deposit(Deposit {
                amount: member(&json["deposit"], "amount")?,
                ..member(&json["deposit"]["authorization"], "erc3009Authorization")?
            }),
            other => {
                let other = Quoted(other);
                return Err(error!(
                    MalformedPayment,
                    "type {other} is not voucher, deposit or refund"
                ));
            }
        };
        let voucher = &json["voucher"];
        Ok(Self {
            config: read_config(json, "channelConfig", chain_id)?,
            voucher: unnumbered(
                member(voucher, "channelId")?,
                member(voucher, "maxClaimableAmount")?,
                member(voucher, "signature")?,
            ),
            purpose,
            holder: member(json, "holder")?,
        })
    }

    /// Writes it.
    pub fn to_json(&self) -> Value {
        let Self { config, voucher, purpose, holder } = self;
        let mut json = match purpose {
            Purpose::Voucher => json!({ "type": "voucher" }),
            Purpose::Refund(None) => json!({ "type": "refund" }),
            Purpose::Refund(Some(amount)) => json!({ "type": "refund", "amount": amount }),
            Purpose::Deposit(deposit) => json!({
                "type": "deposit",
                "deposit": { "amount": deposit.amount, "authorization": { "erc3009Authorization": deposit } },
            }),
        };
        json["channelConfig"] = json!(WireConfig {
            payer: config.sender,
            payer_authorizer: config.signer,
            receiver: config.receiver,
            receiver_authorizer: config.operator,
            token: config.token,
            withdraw_delay: config.challenge_secs,
            salt: config.salt,
        });
        json["voucher"] = json!({
            "channelId": voucher.channel_id,
            "maxClaimableAmount": voucher.amount,
            "signature": voucher.signature,
        });
        if let Some(holder) = holder {
            json["holder"] = json!(holder);
        }
        json
    }

    /// Checks that it is its payer's, on a channel that pays `terms`. Returns the voucher in the
    /// one spelling that the contract takes.
    pub fn verify(&self, Terms { network, pay_to, .. }: &Terms) -> Result<Voucher> {
        let Self { config, holder, .. } = self;
        if config.receiver != *pay_to {
            return Err(error!(WrongPayee, "the channel pays {}, not {pay_to}", config.receiver));
        }
        if config.token != network.token.address {
            return Err(error!(WrongToken, "the channel is not in {}", network.token.symbol));
        }
        if holder.is_some_and(|holder| Holder::salt(holder.secret) != config.salt) {
            return Err(error!(WrongPeer, "the channel's salt is not the hash of `holder.secret`"));
        }
        verify_voucher(config, &self.voucher)
    }
}

fn verify_voucher(config: &ChannelConfig, voucher: &Voucher) -> Result<Voucher> {
    let (id, signer) = (config.id(), config.signer);
    if voucher.channel_id != id {
        return Err(error!(
            MalformedPayment,
            "the voucher is not for channel {id}, which its terms give"
        ));
    }
    // The contract would ask the payer's code, and any wallet can gain code that refuses.
    if signer.is_zero() {
        return Err(error!(
            PaymentUnsettleable,
            "the channel has no `payerAuthorizer`, so its payer could void its vouchers; name a key"
        ));
    }
    let signature = Signature::from_bytes(&voucher.signature)?;
    let digest = contract::voucher_digest(config.chain_id, id, units(voucher.amount)?);
    if signature.recover(&digest)? != signer {
        return Err(error!(
            InvalidSignature,
            "the channel's key {signer} did not sign this voucher"
        ));
    }
    Ok(unnumbered(id, voucher.amount, signature.to_bytes().into()))
}

impl ClaimRow {
    /// Reads an entry of a claim's `claims`.
    pub fn from_json(json: &Value, chain_id: u64) -> Result<Self> {
        let config = read_config(&json["voucher"], "channel", chain_id)?;
        let ceiling = member(&json["voucher"], "maxClaimableAmount")?;
        let voucher = unnumbered(config.id(), ceiling, member(json, "signature")?);
        Ok(Self { config, voucher, total: member(json, "totalClaimed")? })
    }

    /// It as the contract takes it, unless the contract would refuse it whatever the balance.
    pub fn for_contract(&self) -> Result<contract::VoucherClaim> {
        let (Self { config, total, .. }, ceiling) = (self, self.voucher.amount);
        if *total > ceiling {
            return Err(error!(InvalidVoucher, "{total} is over the voucher's {ceiling}"));
        }
        Ok(contract::VoucherClaim {
            voucher: contract::Voucher {
                channel: config.into(),
                maxClaimableAmount: units(ceiling)?,
            },
            signature: verify_voucher(config, &self.voucher)?.signature,
            totalClaimed: units(*total)?,
        })
    }
}
