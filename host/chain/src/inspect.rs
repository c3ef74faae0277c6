//! Reading a payer, and trying its payment, in one request. A free plan allows about six a second.

use std::sync::{LazyLock, atomic::Ordering};

use alloy_primitives::{Address, Bytes, U256};
use alloy_sol_types::SolValue;
use farthing_core::Family;
use serde::Deserialize;
use serde_json::json;

use crate::{Call, Chain, Head, RpcError, Tag};

/// What a transaction pays before its call begins, for a payment's data.
const INTRINSIC_GAS: u64 = 26_000;

static CODE: LazyLock<Bytes> = LazyLock::new(|| {
    #[derive(Deserialize)]
    struct Artifact {
        bytecode: Bytes,
    }
    let artifact = serde_json::from_str(include_str!("../../../pkg/contracts/Inspector.json"));
    artifact.map(|it: Artifact| it.bytecode).unwrap_or_default()
});

/// What one block shows of a payer.
#[derive(Clone, Debug)]
pub struct Inspection {
    /// The block, perhaps without its base fee.
    pub head: Head,
    /// Whether the payer has code, an EIP-7702 delegation included.
    pub has_code: bool,
    /// The query's output.
    pub output: Bytes,
    /// Whether the trial ran and succeeded. If not, only a simulation of its own can say why.
    pub has_passed: bool,
}

impl Chain {
    /// Runs `query` in the newest block. Then, if `payer` has no code, it tries a call as a
    /// transaction with so much gas would make it.
    pub async fn inspect(
        &self,
        payer: Address,
        query: &Call,
        trial: Option<(Call, u64)>,
    ) -> Result<Inspection, RpcError> {
        let cannot = &self.memory.cannot_inspect;
        let may = self.family() == Family::Ethereum && !cannot.load(Ordering::Relaxed);
        if may {
            match self.inspect_at_once(payer, query, trial).await {
                Err(error) if !error.is_passing() => tracing::debug!("no inspection: {error}"),
                outcome => return outcome,
            }
        }
        let head = self.head().await?;
        let at = Tag::Block(head.number);
        let (output, has_code) = tokio::try_join!(self.call(query, at), self.has_code(payer, at))?;
        // The query works alone, so it is the node that cannot run creation code in a call.
        cannot.store(true, Ordering::Relaxed);
        Ok(Inspection { head, has_code, output, has_passed: false })
    }

    async fn inspect_at_once(
        &self,
        payer: Address,
        query: &Call,
        trial: Option<(Call, u64)>,
    ) -> Result<Inspection, RpcError> {
        let (trial, gas) = trial.unwrap_or_default();
        let gas = gas.saturating_sub(INTRINSIC_GAS);
        let arguments =
            (payer, query.to, query.data.clone(), trial.to, trial.data, U256::from(gas));
        let data = Bytes::from([&CODE[..], &arguments.abi_encode_params()].concat());
        let call = json!([{ "data": data }, "latest"]);
        let answer: Bytes = self.request("eth_call", call).await?;
        let (number, timestamp, has_code, output, has_passed) =
            <(u64, u64, bool, Bytes, bool)>::abi_decode_params(&answer)
                .map_err(|_| RpcError::Reverted("the inspector's answer cannot be read".into()))?;
        let head = Head { number, timestamp, base_fee_per_gas: Default::default() };
        Ok(Inspection { head, has_code, output, has_passed })
    }
}
