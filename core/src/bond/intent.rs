//! What an agent signs.

use alloc::{format, string::String};

use alloy_primitives::{Address, B256, U256, keccak256};
use alloy_sol_types::{Eip712Domain, SolValue, sol};
use serde::{Deserialize, Serialize};

use super::{Nonce, contract};
use crate::{
    Amount, Paid, Result, Sale, Signature, channel::contract::units, eip712::TypedData, error,
    evm::Call,
};

sol! {
    /// The signed message.
    #[derive(Debug, Serialize)]
    #[allow(missing_docs, reason = "the fields are the challenge's")]
    struct PaymentIntent {
        string serviceId;
        #[serde(with = "crate::amount::decimal")]
        uint256 amount;
        #[serde(serialize_with = "crate::checksummed")]
        address token;
        #[serde(with = "crate::amount::decimal")]
        uint256 nonce;
        #[serde(with = "crate::amount::decimal")]
        uint256 deadline;
    }
}

/// A payment, apart from who makes it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Intent {
    /// The chain.
    pub chain_id: u64,
    /// The service's name.
    pub name: String,
    /// The service's payee.
    pub payee: Address,
    /// The token.
    pub token: Address,
    /// The price.
    pub amount: Amount,
    /// The challenge's nonce.
    pub nonce: Nonce,
    /// The challenge's deadline.
    pub deadline: u64,
}

impl Intent {
    /// The one that pays for a sale.
    pub fn of(Sale { terms, provider, .. }: &Sale<'_>, nonce: Nonce, deadline: u64) -> Self {
        Self {
            chain_id: terms.network.chain_id,
            name: (*provider).into(),
            payee: terms.pay_to,
            token: terms.network.token.address,
            amount: terms.amount,
            nonce,
            deadline,
        }
    }

    /// The contract pays the address at its end.
    pub fn service_id(&self) -> String {
        format!("{}@{:#x}", self.name, self.payee)
    }

    /// The message in its domain.
    pub fn typed(&self) -> TypedData<PaymentIntent> {
        let (name, version) = (Some("MachPay Protocol".into()), Some("1.0".into()));
        let chain_id = Some(U256::from(self.chain_id));
        TypedData {
            domain: Eip712Domain::new(name, version, chain_id, Some(contract::ADDRESS), None),
            message: PaymentIntent {
                serviceId: self.service_id(),
                amount: self.amount.units(),
                token: self.token,
                nonce: U256::from(self.nonce.0),
                deadline: U256::from(self.deadline),
            },
        }
    }

    /// How the chain will show it.
    pub fn paid_by(&self, payer: Address) -> Paid {
        let Self { payee, token, amount, .. } = *self;
        let (chain_id, position) = (U256::from(self.chain_id), U256::from(self.nonce.position()));
        let id = (chain_id, self.service_hash(), token, amount.units(), position).abi_encode();
        Paid { id: keccak256(id), payer, payee, token, amount }
    }

    fn service_hash(&self) -> B256 {
        keccak256(self.service_id())
    }

    /// The first second at which the contract refuses it.
    pub fn expires_at_secs(&self) -> u64 {
        self.deadline.saturating_add(contract::SETTLEMENT_SECS + 1)
    }

    /// Checks that the agent's own key signed.
    pub fn verify(&self, agent: Address, signature: &[u8]) -> Result<()> {
        if Signature::from_bytes(signature)?.recover(&self.typed().digest())? == agent {
            return Ok(());
        }
        Err(error!(
            InvalidSignature,
            "the key of {agent} did not sign this intent in the domain \"MachPay Protocol\" version 1.0, chain {}, contract {}",
            self.chain_id,
            contract::ADDRESS
        ))
    }

    /// The call that says whether it was used.
    pub fn lookup(&self, agent: Address) -> Result<Call> {
        let arguments = (agent, self.service_hash(), self.token, units(self.amount)?, self.nonce.0);
        Ok(Call::new(contract::ADDRESS, &contract::isUsedCall::from(arguments)))
    }

    /// It as the contract takes it, with nothing else in its service.
    pub fn service(&self, agent: Address, signature: &[u8]) -> Result<contract::Service> {
        let (&Self { payee, token, deadline, .. }, amount) = (self, units(self.amount)?);
        let (r, vs) = Signature::from_bytes(signature)?.to_compact();
        let intent = contract::Intent { agent, amount, nonce: self.nonce.0, deadline, r, vs };
        Ok(contract::Service { name: self.name.clone(), payee, token, intents: [intent].into() })
    }
}
