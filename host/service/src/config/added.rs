//! The providers that were added through the operator API, and the file and folder that keep them.

use std::{collections::BTreeMap, fs, path::PathBuf, sync::Arc, time::Duration};

use alloy_primitives::{hex, keccak256};
use anyhow::{Context, Result, bail, ensure};
use farthing_admin::{Change, Definition, StorePlugin};
use serde::{Deserialize, Serialize};
use toml::Spanned;
use zeroize::Zeroizing;

use super::{provider::ProviderTable, source::Source};
use crate::files;

pub(super) const FILE: &str = "added-providers.toml";
const PLUGINS: &str = "added-plugins";
const VERSION: u32 = 1;
const HEADING: &str = "# The providers that were added through the dashboard or the operator API, which rewrites this file.\n";
/// How long a plugin that no provider names is kept, since one may be about to.
const UNUSED_LIFE: Duration = Duration::from_secs(3600);

type Tables = BTreeMap<Spanned<String>, ProviderTable>;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File<T> {
    version: u32,
    #[serde(default)]
    providers: T,
}

pub struct Added {
    path: PathBuf,
    /// The file as it was read, which is empty if there was none.
    stored: Zeroizing<String>,
    /// The file as it is to be.
    text: Zeroizing<String>,
    pub definitions: BTreeMap<String, Definition>,
}

fn is_plugin_name(name: &str) -> bool {
    name.strip_suffix(".wasm")
        .is_some_and(|hash| hash.len() == 64 && hash.bytes().all(|it| it.is_ascii_hexdigit()))
}

impl Added {
    pub(super) fn read(path: PathBuf) -> Result<Self> {
        let (stored, mut definitions) = (files::read_text_if_any(&path)?, BTreeMap::new());
        if !stored.is_empty() {
            let source = Source::read(&path)?;
            source.check_version(VERSION)?;
            definitions = source.parse::<File<_>>()?.providers;
        }
        Ok(Self { path, text: stored.clone(), stored, definitions })
    }

    pub(super) fn apply(&mut self, Change { name, revision, definition }: Change) -> Result<()> {
        let old = self.definitions.remove(&name);
        match (&old, revision) {
            (None, None) if definition.is_some() => {}
            (None, _) => bail!("no provider of that name was added here, or it has been removed"),
            (Some(_), None) => {
                bail!("provider {name} exists; choose another name, or give its `revision`")
            }
            (Some(old), Some(revision)) => ensure!(
                old.revision() == revision,
                "provider {name} was changed after you looked at it; look again"
            ),
        }
        if let Some(mut new) = definition {
            ensure!(
                new.plugin.as_deref().is_none_or(is_plugin_name),
                "`plugin` is what POST /plugins has answered"
            );
            // Or the token could have them sent to a server of its holder's.
            let same = old.filter(|old| (&old.upstream, &old.mcp) == (&new.upstream, &new.mcp));
            new.headers = new.headers.or(same.and_then(|old| old.headers));
            self.definitions.insert(name, new);
        }
        let text = toml::to_string(&File { version: VERSION, providers: &self.definitions });
        let text =
            text.context("TOML has no null and no number over 2^63, so this cannot be kept")?;
        self.text = Zeroizing::new(format!("{HEADING}{text}"));
        ensure!(
            self.text.len() as u64 <= files::MAX_TEXT_BYTES,
            "the added providers would take over 1 MiB"
        );
        Ok(())
    }

    /// Puts its providers among a configuration's own.
    pub(super) fn join(&self, source: &mut Source, tables: &mut Tables) -> Result<()> {
        if self.text.is_empty() {
            return Ok(());
        }
        let folder = std::path::absolute(self.plugins())?;
        for (name, mut table) in
            source.append::<File<Tables>>(self.path.clone(), &self.text)?.providers
        {
            if tables.contains_key(&name) {
                let other = source.path().display();
                return Err(source
                    .error(&name, format!("{other} has a provider of this name too; remove one")));
            }
            table.find_plugin_in(&folder);
            tables.insert(name, table);
        }
        Ok(())
    }

    /// Writes a change down, if there is one.
    pub fn save(&self) -> Result<()> {
        if self.text == self.stored {
            return Ok(());
        }
        ensure!(
            files::read_text_if_any(&self.path)? == self.stored,
            "another process has just changed the providers; try again"
        );
        files::replace_private(&self.path, self.text.as_bytes())?;
        for file in fs::read_dir(self.plugins()).into_iter().flatten().flatten() {
            let name = file.file_name().to_string_lossy().into_owned();
            let age = file.metadata().ok().and_then(|it| it.modified().ok()?.elapsed().ok());
            let is_used = self.definitions.values().any(|it| it.plugin.as_ref() == Some(&name));
            if is_plugin_name(&name) && !is_used && age > Some(UNUSED_LIFE) {
                let _ = fs::remove_file(file.path());
            }
        }
        Ok(())
    }

    /// An error about a change, less its place in a file that was never written.
    pub fn without_place(message: &str) -> &str {
        let rest =
            message.split_once(&format!("{FILE}:")).and_then(|(_, rest)| rest.split_once(": "));
        rest.map_or(message, |(_, cause)| cause)
    }

    fn plugins(&self) -> PathBuf {
        self.path.with_file_name(PLUGINS)
    }

    pub(super) fn plugin_store(&self) -> StorePlugin {
        let folder = self.plugins();
        Arc::new(move |component| {
            if !component.starts_with(b"\0asm") {
                return Err("this file is no WebAssembly; `farthing plugin build` makes one".into());
            }
            let name = format!("{}.wasm", hex::encode(keccak256(&component)));
            let stored = files::create_private(&folder.join(&name), &component);
            stored.map(|_| name).map_err(|why| format!("{why:#}"))
        })
    }
}
