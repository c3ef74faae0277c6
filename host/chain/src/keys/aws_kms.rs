//! A key that never leaves AWS KMS.

use std::time::Duration;

use alloy_primitives::{Address, B256};
use async_trait::async_trait;
use aws_config::{BehaviorVersion, Region, timeout::TimeoutConfig};
use aws_sdk_kms::{
    Client,
    error::ProvideErrorMetadata,
    types::{MessageType, SigningAlgorithmSpec},
};
use aws_smithy_http_client::tls::{Provider, rustls_provider::CryptoMode};
use farthing_core::Signature;
use k256::{ecdsa, pkcs8::DecodePublicKey};

use super::{Signer, SignerError, complete};

const TIMEOUT: Duration = Duration::from_secs(10);

/// An `ECC_SECG_P256K1` key, used with the credentials that the AWS SDK finds.
pub struct AwsKms {
    client: Client,
    key_id: String,
    address: Address,
}

impl AwsKms {
    /// Fetches the public key. It needs `kms:GetPublicKey`, and signing needs `kms:Sign`.
    pub async fn connect(
        key_id: &str,
        region: &str,
        endpoint: Option<&str>,
    ) -> Result<Self, SignerError> {
        let tls = Provider::Rustls(CryptoMode::Ring);
        let shared = aws_config::defaults(BehaviorVersion::latest())
            .http_client(aws_smithy_http_client::Builder::new().tls_provider(tls).build_https())
            .region(Region::new(region.to_owned()))
            .timeout_config(TimeoutConfig::builder().operation_timeout(TIMEOUT).build())
            .load()
            .await;
        let mut config = aws_sdk_kms::config::Builder::from(&shared);
        if let Some(endpoint) = endpoint {
            config = config.endpoint_url(endpoint);
        }
        let client = Client::from_conf(config.build());

        let answer = client.get_public_key().key_id(key_id).send().await.map_err(failed)?;
        let key = answer
            .public_key()
            .and_then(|der| ecdsa::VerifyingKey::from_public_key_der(der.as_ref()).ok());
        let key = key.ok_or_else(|| {
            SignerError(format!(
                "KMS key {key_id} is not on secp256k1; create one with the spec ECC_SECG_P256K1"
            ))
        })?;
        let address = Address::from_raw_public_key(&key.to_sec1_point(false).as_bytes()[1..]);
        Ok(Self { client, key_id: key_id.into(), address })
    }
}

#[async_trait]
impl Signer for AwsKms {
    fn address(&self) -> Address {
        self.address
    }

    async fn sign(&self, digest: B256) -> Result<Signature, SignerError> {
        let request = self
            .client
            .sign()
            .key_id(&self.key_id)
            .message(digest.to_vec().into())
            // Otherwise KMS would hash the digest again.
            .message_type(MessageType::Digest)
            .signing_algorithm(SigningAlgorithmSpec::EcdsaSha256);
        let answer = request.send().await.map_err(failed)?;
        let scalars =
            answer.signature().and_then(|der| ecdsa::Signature::from_der(der.as_ref()).ok());
        let scalars = scalars.ok_or_else(|| SignerError("KMS returned no DER signature".into()))?;
        complete(&scalars.to_bytes(), digest, self.address)
    }
}

fn failed(error: impl ProvideErrorMetadata + std::error::Error) -> SignerError {
    let cause = match error.code() {
        Some(code) => format!("{code}: {}", error.message().unwrap_or("no message")),
        None => {
            let causes = std::iter::successors(error.source(), |&cause| cause.source());
            causes.last().map_or_else(|| error.to_string(), ToString::to_string)
        }
    };
    SignerError(format!("AWS KMS failed: {cause}"))
}
