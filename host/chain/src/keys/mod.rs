//! Where keys are kept, and how they are asked to sign.

#[cfg(feature = "custody")]
mod aws_kms;
pub mod development;
pub mod keystore;
#[cfg(feature = "custody")]
mod pkcs11;

use alloy_primitives::{Address, B256};
use async_trait::async_trait;
#[cfg(feature = "custody")]
pub use aws_kms::AwsKms;
use farthing_core::{SecretKey, Signature, algorand, solana};
#[cfg(feature = "custody")]
pub use pkcs11::{Pkcs11, Pkcs11Key};

/// A key, here or in someone else's custody.
#[async_trait]
pub trait Signer: Send + Sync {
    /// The key's address.
    fn address(&self) -> Address;

    /// Signs a digest.
    async fn sign(&self, digest: B256) -> Result<Signature, SignerError>;

    /// Its key on Algorand, which only a key that is held here has.
    fn algorand(&self) -> farthing_core::Result<algorand::Key> {
        Err(farthing_core::error!(
            InvalidKey,
            "a key in KMS or PKCS#11 cannot sign for Algorand; use a key file or a keystore"
        ))
    }

    /// The same, on Solana.
    fn solana(&self) -> farthing_core::Result<solana::Key> {
        Err(farthing_core::error!(
            InvalidKey,
            "a key in KMS or PKCS#11 cannot sign for Solana; use a key file or a keystore"
        ))
    }
}

/// Why a signer gave no signature.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SignerError(pub String);

#[async_trait]
impl Signer for SecretKey {
    fn address(&self) -> Address {
        SecretKey::address(self)
    }

    async fn sign(&self, digest: B256) -> Result<Signature, SignerError> {
        Ok(SecretKey::sign(self, &digest))
    }

    fn algorand(&self) -> farthing_core::Result<algorand::Key> {
        Ok(self.into())
    }

    fn solana(&self) -> farthing_core::Result<solana::Key> {
        Ok(self.into())
    }
}

/// Completes a custodian's `r` and `s`, which come with no recovery id and often a high `s`.
/// Finding the id also proves that the right key signed the right digest.
#[cfg(feature = "custody")]
fn complete(scalars: &[u8], digest: B256, signer: Address) -> Result<Signature, SignerError> {
    [27, 28]
        .into_iter()
        .filter_map(|v| Signature::from_bytes(&[scalars, &[v]].concat()).ok())
        .find(|signature| signature.recover(&digest) == Ok(signer))
        .ok_or_else(|| SignerError(format!("the custodian's signature is not by {signer}")))
}

/// Bytes from the operating system's secure generator.
pub fn random<const N: usize>() -> std::io::Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|why| std::io::Error::other(why.to_string()))?;
    Ok(bytes)
}

/// A new private key.
pub fn generate() -> std::io::Result<SecretKey> {
    // One draw in 2^128 is no key.
    SecretKey::from_bytes(&zeroize::Zeroizing::new(random()?)).map_err(std::io::Error::other)
}
