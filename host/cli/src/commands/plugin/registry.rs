//! Components in OCI registries, in the CNCF's layout for WebAssembly.

use std::{env, net::IpAddr, path::PathBuf, time::Duration};

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::Args;
use farthing_chain::tls;
use farthing_core::printable;
use farthing_ledger::now_ms;
use farthing_paywall::rfc3339;
use farthing_plugins::Digest;
use farthing_service::progress::while_waiting;
use oci_client::{
    Client, Reference,
    client::{ClientConfig, ClientProtocol, Config, ImageLayer},
    errors::OciDistributionError,
    manifest::{OCI_IMAGE_MEDIA_TYPE, OciImageManifest},
    secrets::RegistryAuth,
};
use serde_json::json;

use super::{file::PluginFile, source};
use crate::output::Output;

const CONFIG_TYPE: &str = "application/vnd.wasm.config.v0+json";
const LAYER_TYPE: &str = "application/wasm";
const PASSWORD_VARIABLE: &str = "FARTHING_REGISTRY_PASSWORD";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Args)]
pub struct Login {
    /// Your name at the registry. The password or token is read from $FARTHING_REGISTRY_PASSWORD
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
}

#[derive(Args)]
pub struct PushOptions {
    file: PathBuf,
    /// Where it goes, such as registry.example/you/scout:1.0
    reference: String,
    #[command(flatten)]
    login: Login,
}

impl Login {
    fn auth(&self) -> Result<RegistryAuth> {
        let Some(user) = self.user.clone() else { return Ok(RegistryAuth::Anonymous) };
        let password = env::var(PASSWORD_VARIABLE).ok();
        Ok(RegistryAuth::Basic(
            user,
            password.with_context(|| format!("--user needs ${PASSWORD_VARIABLE}"))?,
        ))
    }
}

/// Reads a reference that names its registry. A mistyped file's name must not go to a default one.
pub fn reference(text: &str) -> Option<Reference> {
    let text = text.strip_prefix("oci://").unwrap_or(text);
    let (host, _) = text.split_once('/')?;
    (host.contains(['.', ':']) || host == "localhost").then(|| text.parse().ok())?
}

/// A registry on this machine is reached by HTTP, and any other by HTTPS.
fn client(reference: &Reference) -> Result<Client> {
    let host = reference.registry().split(':').next().unwrap_or_default();
    let is_local = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    tls::install_provider();
    let config = ClientConfig {
        protocol: if is_local { ClientProtocol::Http } else { ClientProtocol::Https },
        // The only way to keep $HTTP_PROXY from a local password is to name a proxy that no host uses.
        http_proxy: is_local.then(|| "http://localhost".into()),
        no_proxy: is_local.then(|| "*,127.0.0.0/8".into()),
        use_monolithic_push: true,
        connect_timeout: Some(CONNECT_TIMEOUT),
        user_agent: concat!("farthing/", env!("CARGO_PKG_VERSION")),
        ..ClientConfig::default()
    };
    Client::try_from(config).map_err(refusal)
}

/// A registry's words are a stranger's.
fn refusal(why: OciDistributionError) -> anyhow::Error {
    let advice = match why {
        OciDistributionError::UnauthorizedError { .. }
        | OciDistributionError::AuthenticationFailure(_)
        | OciDistributionError::ServerError { code: 401, .. } => {
            format!("; log in with --user and ${PASSWORD_VARIABLE}")
        }
        _ => String::new(),
    };
    anyhow!("{}{advice}", printable(format!("{:#}", anyhow!(why)).trim(), 500))
}

pub async fn push(options: &PushOptions, out: Output) -> Result<()> {
    let file = PluginFile::read(&options.file)?;
    let reference = reference(&options.reference).context(
        "a reference names its registry, in lower case, like registry.example/you/scout:1.0",
    )?;
    let (inspection, auth) = (&file.inspection, options.login.auth()?);
    let config = json!({
        "created": rfc3339(now_ms()),
        "author": inspection.author.map(|author| author.address.to_string()),
        "architecture": "wasm",
        "os": "wasip2",
        "layerDigests": [file.digest],
        "component": { "imports": inspection.imports, "exports": inspection.exports },
    });
    let config = Config::new(config.to_string(), CONFIG_TYPE.into(), None);
    let layers = [ImageLayer::new(file.bytes.clone(), LAYER_TYPE.into(), None)];
    let mut manifest = OciImageManifest::build(&layers, &config, None);
    manifest.media_type = Some(OCI_IMAGE_MEDIA_TYPE.into());
    let client = client(&reference)?;
    let pushing = async {
        client.push(&reference, &layers, config, &auth, Some(manifest)).await.map_err(refusal)
    };
    while_waiting("Uploading", source::in_time(pushing))
        .await
        .with_context(|| format!("cannot push to {reference}"))?;

    let signer = inspection.author.map(|it| format!(" --signer {}", it.address));
    if signer.is_none() {
        eprintln!("warning: it is not signed; `farthing plugin sign` shows operators who made it");
    }
    out.show(
        &json!({ "reference": reference.whole(), "digest": file.digest, "author": inspection.author }),
        format!(
            "Pushed {}. An operator installs it with:\n  farthing plugin add {reference}{}",
            file.digest,
            signer.unwrap_or_default()
        ),
    )
}

/// The client reads manifests and errors whole, so time is what limits them.
async fn answered<T>(asking: impl Future<Output = Result<T, OciDistributionError>>) -> Result<T> {
    let late = |_| anyhow!("the registry did not answer within {} s", ANSWER_TIMEOUT.as_secs());
    tokio::time::timeout(ANSWER_TIMEOUT, asking).await.map_err(late)?.map_err(refusal)
}

pub async fn pull(reference: &Reference, login: &Login) -> Result<Vec<u8>> {
    let (client, auth) = (client(reference)?, login.auth()?);
    let asking = client.pull_manifest_raw(reference, &auth, &[OCI_IMAGE_MEDIA_TYPE]);
    let (manifest, _) = answered(asking).await?;
    let layers = serde_json::from_slice::<OciImageManifest>(&manifest).map(|it| it.layers);
    let layers = layers.unwrap_or_default();
    let [layer] = Vec::from_iter(layers.iter().filter(|it| it.media_type == LAYER_TYPE))[..] else {
        bail!("it is no WebAssembly component, which has one layer of {LAYER_TYPE}");
    };
    let digest: Digest = layer.digest.parse().map_err(anyhow::Error::msg)?;
    // By its digest alone, since a layer can also name URLs anywhere.
    let blob = answered(client.pull_blob_stream(reference, layer.digest.as_str())).await?;
    let component = source::gather(blob.stream).await?;
    ensure!(
        Digest::of(&component) == digest,
        "the registry sent other bytes than its manifest names"
    );
    Ok(component)
}
