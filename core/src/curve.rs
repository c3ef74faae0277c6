//! The two costly operations on secp256k1, by libsecp256k1 with the `native` feature and by k256
//! without it. The two give the same bytes for the same input.

use alloy_primitives::Address;
use k256::ecdsa::VerifyingKey;

#[cfg(feature = "native")]
pub(crate) use self::native::{recover, sign};
#[cfg(not(feature = "native"))]
pub(crate) use self::portable::{recover, sign};

pub(crate) fn address_of(key: &VerifyingKey) -> Address {
    Address::from_raw_public_key(&key.to_sec1_point(false).as_bytes()[1..])
}

#[cfg(any(test, not(feature = "native")))]
mod portable {
    use alloy_primitives::{Address, B256};
    use k256::{
        AffinePoint, ProjectivePoint, Scalar,
        ecdsa::{Signature, SigningKey, VerifyingKey},
        elliptic_curve::{
            BatchNormalize,
            ops::{MulByGeneratorVartime, Reduce},
            point::DecompressPoint,
        },
    };

    pub(crate) fn sign(key: &SigningKey, digest: &B256) -> (Signature, bool) {
        let (scalars, recovery) = key.sign_prehash_recoverable(digest.as_slice());
        (scalars, recovery.is_y_odd())
    }

    /// The key is `(s·R − z·G) / r`, by SEC 1, section 4.1.6. Nothing in that is secret, so unlike
    /// k256's own recovery this inverts in variable time, which saves about 4% in a browser.
    pub(crate) fn recover(scalars: &Signature, y_odd: bool, digest: &B256) -> Option<Address> {
        let (r, s) = scalars.split_scalars();
        let point = AffinePoint::decompress(&r.to_bytes(), u8::from(y_odd).into()).into_option()?;
        let over_r = Scalar::invert_vartime(&r).into_option()?;
        let z = <Scalar as Reduce<k256::FieldBytes>>::reduce(&digest.0.into());
        let key = ProjectivePoint::mul_by_generator_and_mul_add_vartime(
            &-(z * over_r),
            &(*s * over_r),
            &point.into(),
        );
        let [key] = ProjectivePoint::batch_normalize_vartime(&[key]);
        Some(super::address_of(&VerifyingKey::from_affine(key).ok()?))
    }
}

#[cfg(feature = "native")]
mod native {
    use alloy_primitives::{Address, B256};
    use k256::ecdsa::{Signature, SigningKey};
    use secp256k1::{
        Message, SecretKey,
        ecdsa::{RecoverableSignature, RecoveryId},
    };
    use zeroize::Zeroizing;

    #[expect(clippy::expect_used, reason = "both libraries hold scalars to the same range")]
    pub(crate) fn sign(key: &SigningKey, digest: &B256) -> (Signature, bool) {
        let bytes = Zeroizing::new(<[u8; 32]>::from(key.to_bytes()));
        let mut key = SecretKey::from_secret_bytes(*bytes).expect("a key is in range");
        let signed =
            RecoverableSignature::sign_ecdsa_recoverable(Message::from_digest(digest.0), &key);
        key.non_secure_erase();
        let (recovery, scalars) = signed.serialize_compact();
        let y_odd = matches!(recovery, RecoveryId::One | RecoveryId::Three);
        (Signature::from_slice(&scalars).expect("a signature is in range"), y_odd)
    }

    pub(crate) fn recover(scalars: &Signature, y_odd: bool, digest: &B256) -> Option<Address> {
        let recovery = RecoveryId::from_u8_masked(y_odd.into());
        let signature = RecoverableSignature::from_compact(&scalars.to_bytes(), recovery).ok()?;
        let key = signature.recover_ecdsa(Message::from_digest(digest.0)).ok()?;
        Some(Address::from_raw_public_key(&key.serialize_uncompressed()[1..]))
    }
}

#[cfg(all(test, feature = "native"))]
mod tests {
    use alloy_primitives::{B256, U256, uint};
    use k256::ecdsa::{Signature, SigningKey};

    use super::{address_of, native, portable};

    const ORDER: U256 =
        uint!(0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141_U256);

    /// Numbers at the edges of the curve's order, then seeded ones.
    fn words(seed: u64, count: usize) -> impl Iterator<Item = B256> {
        let (one, half) = (U256::ONE, ORDER >> 1);
        let edges = [U256::ZERO, one, half, half + one, ORDER - one, ORDER, ORDER + one, U256::MAX];
        let mut random = fastrand::Rng::with_seed(seed);
        let seeded = (0..count).map(move |_| B256::new(core::array::from_fn(|_| random.u8(..))));
        edges.into_iter().map(B256::from).chain(seeded)
    }

    #[test]
    fn the_two_libraries_sign_alike() {
        let keys = words(1, 24).filter_map(|word| SigningKey::from_slice(word.as_slice()).ok());
        for (seed, key) in (0..).zip(keys) {
            for digest in words(seed, 8) {
                let (scalars, y_odd) = native::sign(&key, &digest);
                assert_eq!((scalars, y_odd), portable::sign(&key, &digest), "{digest}");
                let signer = Some(address_of(key.verifying_key()));
                assert_eq!(native::recover(&scalars, y_odd, &digest), signer);
                assert_eq!(portable::recover(&scalars, y_odd, &digest), signer);
            }
        }
    }

    #[test]
    fn the_two_libraries_agree_on_signatures_that_nobody_made() {
        let (mut recovered, mut refused) = (0, 0);
        for (r, s) in words(2, 12).flat_map(|r| words(3, 2).map(move |s| (r, s))) {
            let Ok(scalars) = Signature::from_scalars(r.0, s.0) else { continue };
            let scalars = scalars.normalize_s();
            for (digest, y_odd) in words(4, 2).zip([false, true].into_iter().cycle()) {
                let signer = native::recover(&scalars, y_odd, &digest);
                assert_eq!(signer, portable::recover(&scalars, y_odd, &digest), "{r} {s} {digest}");
                *if signer.is_some() { &mut recovered } else { &mut refused } += 1;
            }
        }
        assert!(recovered > 100 && refused > 100, "{recovered} recovered, {refused} refused");
    }
}
