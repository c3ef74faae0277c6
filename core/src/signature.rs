//! Recoverable secp256k1 signatures, in the one form that contracts accept.

use alloc::format;
use core::fmt;

use alloy_primitives::{Address, B256, hex};
use k256::ecdsa;

use crate::{Result, curve, error};

/// A signature with a low `s`, written with `v` as 27 or 28.
///
/// One signature has several spellings, and USDC and OpenZeppelin refuse all but this one.
/// Parsing converts to it, so whatever verifies here also verifies on the chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature {
    scalars: ecdsa::Signature,
    y_odd: bool,
}

impl Signature {
    pub(crate) fn canonical(scalars: ecdsa::Signature, y_odd: bool) -> Self {
        let low = scalars.normalize_s();
        Self { scalars: low, y_odd: y_odd ^ (low != scalars) }
    }

    /// Reads 65 bytes with `v` as 0, 1, 27 or 28, or EIP-2098's 64. `s` may be high.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let length = bytes.len();
        let (mut scalars, y_odd) = match bytes.split_first_chunk::<64>() {
            Some((scalars, [0 | 27])) => (*scalars, Some(false)),
            Some((scalars, [1 | 28])) => (*scalars, Some(true)),
            Some((scalars, [])) => (*scalars, None),
            Some((_, [v])) => {
                return Err(error!(InvalidSignature, "the signature's v is {v}, not 27 or 28"));
            }
            _ => return Err(error!(InvalidSignature, "the signature has {length} bytes, not 65")),
        };
        let y_odd = y_odd.unwrap_or_else(|| {
            let packed = scalars[32] & 0x80 != 0;
            scalars[32] &= 0x7f;
            packed
        });
        let scalars = ecdsa::Signature::from_slice(&scalars)
            .map_err(|_| error!(InvalidSignature, "the signature's r or s is out of range"))?;
        Ok(Self::canonical(scalars, y_odd))
    }

    /// `r`, `s` and `v`.
    pub fn to_bytes(self) -> [u8; 65] {
        let mut bytes = [self.v(); 65];
        bytes[..64].copy_from_slice(&self.scalars.to_bytes());
        bytes
    }

    /// EIP-2098's two words.
    pub fn to_compact(self) -> (B256, B256) {
        let mut vs = self.s();
        vs[0] |= u8::from(self.y_odd) << 7;
        (self.r(), vs)
    }

    /// The first half.
    pub fn r(self) -> B256 {
        B256::from_slice(&self.scalars.r().to_bytes())
    }

    /// The second half.
    pub fn s(self) -> B256 {
        B256::from_slice(&self.scalars.s().to_bytes())
    }

    /// 27 or 28.
    pub fn v(self) -> u8 {
        27 + u8::from(self.y_odd)
    }

    /// The address whose key made this signature over `digest`.
    pub fn recover(self, digest: &B256) -> Result<Address> {
        curve::recover(&self.scalars, self.y_odd, digest)
            .ok_or_else(|| error!(InvalidSignature, "no key can have made this signature"))
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode_prefixed(self.to_bytes()))
    }
}
