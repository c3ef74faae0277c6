//! `[signer]`, `[attestation]`, `[reserve]` and `[wallet]`: where the operator's keys are.

use std::{path::PathBuf, sync::Arc};

use alloy_primitives::Address;
use anyhow::Result;
use farthing_chain::keys::{AwsKms, Pkcs11, Pkcs11Key, Signer};
use serde::Deserialize;
use toml::Spanned;

use super::{
    Config, NetworkConfig,
    source::{Checked, Source, addresses},
};
use crate::{
    files,
    wallets::{self, Password},
};

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { key_file = \"my.key\" }")]
pub struct KeyTable {
    key_file: Option<PathBuf>,
    keystore: Option<PathBuf>,
    password_file: Option<PathBuf>,
    aws_kms: Option<AwsKmsTable>,
    pkcs11: Option<Pkcs11Table>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct AwsKmsTable {
    key_id: String,
    region: String,
    endpoint: Option<String>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct Pkcs11Table {
    module: PathBuf,
    token: String,
    label: String,
    pin_file: PathBuf,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AttestationTable {
    pub signer: Option<Spanned<KeyTable>>,
    #[serde(default)]
    revoked: Vec<Checked>,
}

const ATTESTATION_KEY: &str = "attestation.key";
const ONE_OF: &str = "name exactly one of `key_file`, `keystore`, `aws_kms` and `pkcs11`";

impl KeyTable {
    pub(super) fn check(&self) -> Result<(), &'static str> {
        let named = [
            self.key_file.is_some(),
            self.keystore.is_some(),
            self.aws_kms.is_some(),
            self.pkcs11.is_some(),
        ];
        match named.into_iter().filter(|named| *named).count() {
            1 if self.password_file.is_some() && self.keystore.is_none() => {
                Err("`password_file` goes with `keystore`")
            }
            1 => Ok(()),
            _ => Err(ONE_OF),
        }
    }

    async fn open(&self, source: &Source) -> Result<Arc<dyn Signer>> {
        Ok(if let Some(path) = &self.key_file {
            let path = source.resolve(path);
            if files::is_exposed(&path) {
                tracing::warn!(
                    "every user of this machine can read {0}; run `chmod 600 {0}`",
                    files::name(&path)
                );
            }
            Arc::new(wallets::read_key_file(&path)?)
        } else if let Some(path) = &self.keystore {
            let password = Password {
                password_file: self.password_file.as_ref().map(|path| source.resolve(path)),
            };
            Arc::new(wallets::unlock(&source.resolve(path), &password)?)
        } else if let Some(AwsKmsTable { key_id, region, endpoint }) = &self.aws_kms {
            Arc::new(AwsKms::connect(key_id, region, endpoint.as_deref()).await?)
        } else if let Some(Pkcs11Table { module, token, label, pin_file }) = &self.pkcs11 {
            let (module, pin) =
                (source.resolve(module), files::read_line(&source.resolve(pin_file))?);
            Arc::new(Pkcs11::open(&Pkcs11Key { module: &module, token, label, pin: &pin })?)
        } else {
            anyhow::bail!(ONE_OF)
        })
    }
}

impl Config {
    pub(super) async fn open_key(&self, table: &Spanned<KeyTable>) -> Result<Arc<dyn Signer>> {
        table.get_ref().open(&self.source).await.map_err(|why| self.source.error(table, why))
    }

    /// The key that sends transactions and pays for their gas.
    pub async fn relayer(&self) -> Result<Arc<dyn Signer>> {
        let missing = || {
            self.source
                .missing("a worker needs a [signer] table, such as `key_file = \"relayer.key\"`")
        };
        self.open_key(self.file.signer.as_ref().ok_or_else(missing)?).await
    }

    /// Whether some network is settled with the key of `[signer]`.
    pub fn needs_relayer(&self) -> bool {
        let has_own_key =
            |it: &NetworkConfig| it.solana.as_ref().is_some_and(|it| it.fee_payer.is_some());
        self.networks.is_empty()
            || self.networks.iter().any(|it| it.is_relayed() && !has_own_key(it))
    }

    /// The key that signs attestations, which is created if none is configured.
    pub async fn attester(&self) -> Result<Arc<dyn Signer>> {
        let attester = match &self.file.attestation.signer {
            Some(table) => self.open_key(table).await?,
            None => Arc::new(wallets::ensure_key_file(&self.state_file(ATTESTATION_KEY))?),
        };
        if self.revoked_attesters().contains(&attester.address()) {
            return Err(self.source.missing(format!(
                "the attestation key {} is listed as revoked; replace it",
                attester.address()
            )));
        }
        Ok(attester)
    }

    /// Whether the attestation key exists already.
    pub fn has_attester(&self) -> bool {
        self.file.attestation.signer.is_some() || self.state_file(ATTESTATION_KEY).exists()
    }

    pub(super) fn revoked_attesters(&self) -> Vec<Address> {
        addresses(&self.file.attestation.revoked)
    }

    /// The wallet that pays debts.
    pub async fn reserve(&self) -> Result<Arc<dyn Signer>> {
        let missing = || {
            self.source.missing(
                "debts are paid from a [reserve] wallet, such as `key_file = \"reserve.key\"`",
            )
        };
        self.open_key(self.file.reserve.as_ref().ok_or_else(missing)?).await
    }

    /// A process that is not given the reserve's key still works, and its buyers get credit instead.
    pub async fn reserve_if_open(&self) -> Option<Arc<dyn Signer>> {
        let opened = self.has_reserve().then(|| self.reserve())?.await;
        opened.inspect_err(|why| tracing::warn!("this process makes no refunds: {why:#}")).ok()
    }

    /// The wallet that pays for plugins. It is unlocked once.
    pub async fn wallet(&self) -> Result<Arc<dyn Signer>> {
        let missing = || {
            self.source
                .missing("a budget is paid from a [wallet], such as `key_file = \"wallet.key\"`")
        };
        let table = self.file.wallet.as_ref().ok_or_else(missing)?;
        self.wallet.get_or_try_init(|| self.open_key(table)).await.cloned()
    }

    /// The wallet that is named, or else this configuration's, or else the user's usual one.
    pub async fn paying_wallet(&self, payer: &wallets::Payer) -> Result<Arc<dyn Signer>> {
        match self.has_wallet() && !payer.is_named() {
            true => self.wallet().await,
            false => Ok(Arc::new(payer.unlock()?)),
        }
    }

    pub fn has_wallet(&self) -> bool {
        self.file.wallet.is_some()
    }

    pub fn has_reserve(&self) -> bool {
        self.file.reserve.is_some()
    }
}
