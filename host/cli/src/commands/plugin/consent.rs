//! What needs an operator's consent to a plugin, and asking for it.

use std::io::{IsTerminal, stdin};

use anyhow::{Result, bail, ensure};
use farthing_core::{Address, error};
use farthing_plugins::{Digest, Requests};

use super::file::PluginFile;

pub fn requests(file: &PluginFile) -> Option<&Requests> {
    file.inspection.manifest.as_ref().map(|it| &it.requests)
}

pub fn signer(file: &PluginFile) -> Option<Address> {
    file.inspection.author.map(|it| it.address)
}

/// Why replacing `old` with `new` needs consent. With no reason, it needs none.
pub fn changes(old: &PluginFile, new: &PluginFile) -> Vec<String> {
    let author = match (signer(old), signer(new)) {
        _ if old.digest == new.digest => None,
        (None, None) => Some("neither version is signed".into()),
        (was, is) if was == is => None,
        (None, _) => Some("the installed version is not signed".into()),
        (Some(was), _) => Some(format!("it is not signed by {was}, as the installed version is")),
    };
    let rights = match (requests(old), requests(new)) {
        (Some(_), None) => Some("it no longer has a manifest to limit it".into()),
        (was, is) => {
            let more =
                is.map(|is| is.beyond(was.unwrap_or(&Requests::default()))).unwrap_or_default();
            (!more.is_empty()).then(|| format!("it asks for more: {}", more.join(", ")))
        }
    };
    let names = old.inspection.manifest.as_ref().zip(new.inspection.manifest.as_ref());
    let name = names.filter(|(was, is)| was.name != is.name);
    let name = name.map(|(was, is)| format!("it calls itself {}, and not {}", is.name, was.name));
    [author, name, rights].into_iter().flatten().collect()
}

pub fn ask(reasons: &[String], digest: Digest) -> Result<()> {
    let reasons = reasons.join("; ");
    if !stdin().is_terminal() {
        bail!(error!(
            NotAllowed,
            "nothing was installed, since {reasons}; to consent to this file, add --yes --digest {digest}"
        ));
    }
    eprint!("This needs your consent, since {reasons}. Install it? [y/N] ");
    let mut answer = String::new();
    stdin().read_line(&mut answer)?;
    let is_yes = ["y", "yes"].contains(&answer.trim().to_ascii_lowercase().as_str());
    ensure!(is_yes, error!(NotAllowed, "nothing was installed"));
    Ok(())
}
