//! A component's file: reading it, describing it and replacing it.

use std::{fs, io::Write, path::Path};

use alloy_primitives::keccak256;
use anyhow::{Context, Result, bail};
use bytes::Bytes;
use farthing_plugins::{Digest, Inspection, Kind, RegisteredAgent, Sandbox};
use farthing_service::files;
use serde_json::{Value, json};

use crate::output::{Output, labelled};

/// A component whose outside has been read, and whose signature holds if it has one.
pub struct PluginFile {
    /// Where it came from, for people.
    pub origin: String,
    pub bytes: Bytes,
    pub digest: Digest,
    pub inspection: Inspection,
}

impl PluginFile {
    pub fn read(path: &Path) -> Result<Self> {
        Self::of(files::name(path), files::read_bytes(path, Sandbox::MAX_COMPONENT_BYTES)?)
    }

    pub fn of(origin: String, bytes: Vec<u8>) -> Result<Self> {
        let inspection = Inspection::of(&bytes).with_context(|| format!("cannot use {origin}"))?;
        Ok(Self { origin, digest: Digest::of(&bytes), bytes: bytes.into(), inspection })
    }

    /// The kind that is `wanted`, or else its only one.
    pub fn kind(&self, wanted: Option<Kind>) -> Result<Kind> {
        let kind = match (wanted, &self.inspection.kinds()[..]) {
            (Some(kind), _) | (None, &[kind]) => kind,
            (None, []) => Kind::Provider,
            _ => bail!("{} is both an agent and a provider; choose with --as", self.origin),
        };
        self.inspection.require(kind).with_context(|| format!("cannot use {}", self.origin))?;
        Ok(kind)
    }

    pub fn author(&self) -> String {
        let Some(author) = self.inspection.author else {
            return "unknown: it is not signed".into();
        };
        match author.agent {
            Some(RegisteredAgent { chain_id, registry, id }) => format!(
                "{}, who claims agent {id} of the registry {registry} on chain {chain_id}",
                author.address
            ),
            None => author.address.to_string(),
        }
    }

    pub fn requests(&self) -> Result<String> {
        Ok(match &self.inspection.manifest {
            Some(manifest) => format!(
                "It requests this, and gets no more than you grant:\n\n{}",
                toml::to_string(&manifest.requests)?.trim_end()
            ),
            None => "It has no manifest, and gets what you grant.".into(),
        })
    }

    pub fn json(&self) -> Value {
        let Inspection { imports, exports, manifest, author } = &self.inspection;
        json!({
            "file": self.origin, "bytes": self.bytes.len(), "keccak256": keccak256(&self.bytes),
            "digest": self.digest, "kinds": self.inspection.kinds(), "imports": imports,
            "exports": exports, "manifest": manifest, "author": author,
        })
    }

    pub fn show(&self, out: Output) -> Result<()> {
        let Inspection { imports, exports, manifest, .. } = &self.inspection;
        let runs_as = Vec::from_iter(self.inspection.kinds().iter().map(|kind| kind.as_str()));
        let runs_as = match runs_as[..] {
            [] => format!("nothing: it exports [{}]", exports.join(", ")),
            _ => runs_as.join(" or "),
        };
        let mut own = Vec::from_iter(imports.iter().filter(|it| !it.starts_with("wasi:")).cloned());
        own.push(format!("{} of WASI 0.2", imports.len() - own.len()));
        let mut rows = vec![
            ("File", format!("{} ({} bytes)", self.origin, self.bytes.len())),
            ("Digest", self.digest.to_string()),
            ("Keccak-256", keccak256(&self.bytes).to_string()),
            ("Author", self.author()),
            ("Runs as", runs_as),
            ("Imports", own.join(", ")),
        ];
        if let Some(it) = manifest {
            rows.extend([("Name", it.name.clone()), ("Description", it.description.clone())]);
        }
        out.show(&self.json(), format!("{}\n\n{}", labelled(rows), self.requests()?))
    }
}

/// Writes a file whole or not at all, since a gateway may be watching its name.
pub fn replace(path: &Path, content: &[u8]) -> Result<()> {
    let staged = path.with_extension("wasm.new");
    let write = || {
        let mut file = fs::File::create(&staged)?;
        file.write_all(content)?;
        file.sync_all()?;
        fs::rename(&staged, path)
    };
    let written = write().inspect_err(|_| drop(fs::remove_file(&staged)));
    written.with_context(|| format!("cannot write {}", path.display()))
}
