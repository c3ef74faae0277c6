//! The identity bridge. The wallet vouches for the peer, the peer for the wallet and the agent, and
//! the registry says that the wallet owns the agent.

use alloy_primitives::eip191_hash_message;
use farthing_chain::keys::Signer;
use farthing_core::{Address, Bytes, Result, channel::peer_proof, error};
use farthing_ledger::market::Bridge;
use libp2p::{
    PeerId,
    identity::{Keypair, PublicKey},
};
use serde_json::{Value, json};

use crate::account::sign_digest;

/// An agent's chain, registry and id.
pub(crate) type AgentName = (u64, Address, u64);

/// A node's key, and the multiaddrs that buyers dial.
#[derive(Clone)]
pub struct PeerKey {
    /// The key.
    pub identity: Keypair,
    /// Each ends in the peer's id.
    pub addresses: Vec<String>,
}

fn message((chain_id, registry, id): AgentName, wallet: Address) -> String {
    format!("Farthing:agent:eip155:{chain_id}:{registry}:{id}:{wallet}")
}

/// The `identityBridge` of a registration file.
pub(crate) async fn prove(agent: AgentName, owner: &dyn Signer, peer: &Keypair) -> Result<Value> {
    let (peer_id, wallet) = (peer.public().to_peer_id().to_string(), owner.address());
    let by_wallet = sign_digest(owner, eip191_hash_message(peer_proof::message(&peer_id))).await?;
    let by_peer = peer.sign(message(agent, wallet).as_bytes());
    let by_peer =
        by_peer.map_err(|why| error!(SigningFailed, "the node's key did not sign: {why}"))?;
    Ok(json!({
        "peerId": peer_id,
        "wallet": wallet.to_string(),
        "walletSignature": by_wallet.to_string(),
        "peerSignature": Bytes::from(by_peer),
    }))
}

/// The peer and the wallet, if both signatures hold for `agent`.
pub(crate) fn verify(agent: AgentName, proof: &Value) -> Option<Bridge> {
    let bytes = |name: &str| proof[name].as_str()?.parse::<Bytes>().ok();
    let peer: PeerId = proof["peerId"].as_str()?.parse().ok()?;
    let wallet = peer_proof::recover(&peer.to_string(), &bytes("walletSignature")?).ok()?;
    // An Ed25519 peer's id holds its key.
    let key = PublicKey::try_decode_protobuf(peer.as_ref().digest()).ok()?;
    let is_proven = key.to_peer_id() == peer
        && key.verify(message(agent, wallet).as_bytes(), &bytes("peerSignature")?);
    is_proven.then(|| Bridge { peer: peer.to_string(), wallet })
}
