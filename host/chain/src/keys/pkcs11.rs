//! A key that never leaves a hardware security module.

use std::{
    path::Path,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use alloy_primitives::{Address, B256};
use async_trait::async_trait;
use cryptoki::{
    context::{self, CInitializeArgs, CInitializeFlags},
    error::{Error, RvError},
    mechanism::Mechanism,
    object::{Attribute, AttributeType, ObjectClass, ObjectHandle},
    session::{Session, UserType},
    types::AuthPin,
};
use farthing_core::Signature;

use super::{Signer, SignerError, complete};

const TIMEOUT: Duration = Duration::from_secs(10);
/// The DER of secp256k1's object identifier, 1.3.132.0.10.
const SECP256K1: [u8; 7] = [0x06, 0x05, 0x2b, 0x81, 0x04, 0x00, 0x0a];

/// Where a key pair is.
pub struct Pkcs11Key<'a> {
    /// The vendor's shared library.
    pub module: &'a Path,
    /// The token's label.
    pub token: &'a str,
    /// The label of the private key and of its public key.
    pub label: &'a str,
    /// The user's PIN.
    pub pin: &'a str,
}

/// A secp256k1 key behind PKCS#11.
pub struct Pkcs11 {
    device: Arc<Device>,
    address: Address,
}

struct Device {
    library: context::Pkcs11,
    token: String,
    label: String,
    pin: AuthPin,
    /// A device locks its user out after a few wrong PINs, so a refused one is not tried again.
    is_pin_refused: AtomicBool,
    session: Mutex<Option<(Session, ObjectHandle)>>,
}

impl From<Error> for SignerError {
    fn from(error: Error) -> Self {
        Self(match error {
            // The library's own text for these runs to paragraphs.
            Error::Pkcs11(code, function) => format!("PKCS#11 {function:?} failed with {code:?}"),
            other => format!("PKCS#11 failed: {other}"),
        })
    }
}

/// Keys that share a module share its initialisation and its login.
fn unless(result: Result<(), Error>, done: RvError) -> Result<(), Error> {
    match result {
        Err(Error::Pkcs11(code, _)) if code == done => Ok(()),
        other => other,
    }
}

impl Pkcs11 {
    /// Loads the module, logs in and reads the public key. It blocks.
    pub fn open(key: &Pkcs11Key<'_>) -> Result<Self, SignerError> {
        let library = context::Pkcs11::new(key.module)?;
        let threads = CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK);
        unless(library.initialize(threads), RvError::CryptokiAlreadyInitialized)?;
        let (token, label, pin) = (key.token.into(), key.label.into(), key.pin.into());
        let device = Device {
            library,
            token,
            label,
            pin,
            is_pin_refused: false.into(),
            session: Mutex::default(),
        };

        let (session, _) = device.log_in()?;
        let public = device.find(&session, ObjectClass::PUBLIC_KEY)?;
        let attributes =
            session.get_attributes(public, &[AttributeType::EcParams, AttributeType::EcPoint])?;
        let point = match &attributes[..] {
            // Most modules wrap the point in a DER octet string, and some do not.
            [Attribute::EcParams(curve), Attribute::EcPoint(point)] if *curve == SECP256K1 => {
                point.last_chunk::<65>()
            }
            _ => None,
        };
        let Some([4, coordinates @ ..]) = point else {
            return Err(SignerError(format!("PKCS#11 key {:?} is not on secp256k1", key.label)));
        };
        Ok(Self { address: Address::from_raw_public_key(coordinates), device: Arc::new(device) })
    }
}

impl Device {
    fn log_in(&self) -> Result<(Session, ObjectHandle), SignerError> {
        let has_label = |slot: &_| {
            self.library.get_token_info(*slot).is_ok_and(|info| info.label() == self.token)
        };
        let slot = self.library.get_slots_with_token()?.into_iter().find(has_label);
        let slot = slot.ok_or_else(|| {
            SignerError(format!("no PKCS#11 token has the label {:?}", self.token))
        })?;
        let session = self.library.open_ro_session(slot)?;
        if self.is_pin_refused.load(Ordering::Relaxed) {
            return Err(SignerError(
                "the PKCS#11 token refused the PIN; correct it and restart".into(),
            ));
        }
        let login = session.login(UserType::User, Some(&self.pin));
        self.is_pin_refused.store(
            matches!(login, Err(Error::Pkcs11(RvError::PinIncorrect, _))),
            Ordering::Relaxed,
        );
        unless(login, RvError::UserAlreadyLoggedIn)?;
        let key = self.find(&session, ObjectClass::PRIVATE_KEY)?;
        Ok((session, key))
    }

    fn find(&self, session: &Session, class: ObjectClass) -> Result<ObjectHandle, SignerError> {
        let label = &self.label;
        match session
            .find_objects(&[Attribute::Class(class), Attribute::Label(label.as_bytes().into())])?[..]
        {
            [object] => Ok(object),
            ref found => Err(SignerError(format!(
                "{} objects of class {class} have the label {label:?}; one must",
                found.len()
            ))),
        }
    }

    fn sign(&self, digest: B256) -> Result<Vec<u8>, SignerError> {
        let mut kept = self.session.lock().unwrap_or_else(PoisonError::into_inner);
        // A session that fails is not put back, so a restarted device gets a new one.
        let (session, key) = kept.take().map_or_else(|| self.log_in(), Ok)?;
        let scalars = session.sign(&Mechanism::Ecdsa, key, digest.as_slice())?;
        *kept = Some((session, key));
        Ok(scalars)
    }
}

#[async_trait]
impl Signer for Pkcs11 {
    fn address(&self) -> Address {
        self.address
    }

    async fn sign(&self, digest: B256) -> Result<Signature, SignerError> {
        let device = Arc::clone(&self.device);
        let signing = tokio::task::spawn_blocking(move || device.sign(digest));
        match tokio::time::timeout(TIMEOUT, signing).await {
            Ok(Ok(scalars)) => complete(&scalars?, digest, self.address),
            _ => Err(SignerError("the PKCS#11 module did not answer".into())),
        }
    }
}
