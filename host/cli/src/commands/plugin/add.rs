//! `farthing plugin add`: installing a stranger's plugin, with the operator's consent.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use clap::Args;
use farthing_core::{Address, error, is_plain_name, parse_address};
use farthing_plugins::{Digest, Kind, Requests, TokenName};
use farthing_service::{
    config::{Config, spender_name},
    files,
    progress::while_waiting,
};
use serde_json::json;
use toml_edit::{DocumentMut, Item, Table, TableLike};

use super::{
    consent::{ask, changes, requests, signer},
    draft::Draft,
    file::{PluginFile, replace},
    grants::{self, Ceilings},
    registry::Login,
    sale::Sale,
    signing, source,
};
use crate::{
    location::Location,
    output::{Output, labelled},
};

/// Where components are kept, beside the configuration.
const FOLDER: &str = "plugins";

#[derive(Args)]
#[group(skip)]
pub struct Options {
    /// A reference such as registry.example/you/scout:1.0, a URL, or a file
    source: String,
    /// Its name in the configuration [default: its manifest's]
    #[arg(long)]
    name: Option<String>,
    /// Which it is to be, if it can be both: agent or provider
    #[arg(long = "as", value_name = "KIND", value_parser = parse_kind)]
    kind: Option<Kind>,
    /// Refuse it unless this wallet signed it
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    signer: Option<Address>,
    /// Refuse it unless it has this digest
    #[arg(long)]
    digest: Option<Digest>,
    /// Consent without being asked, also to a new signer or to more rights
    #[arg(long, short)]
    yes: bool,
    #[command(flatten)]
    ceilings: Ceilings,
    #[command(flatten)]
    login: Login,
    #[command(flatten)]
    location: Location,
    #[command(flatten)]
    sale: Sale,
}

fn parse_kind(name: &str) -> Result<Kind, &'static str> {
    Kind::ALL.iter().copied().find(|it| it.as_str() == name).ok_or("it is agent or provider")
}

/// The table under `key`, which is added if it is missing.
fn child<'a>(parent: &'a mut dyn TableLike, key: &str) -> Result<&'a mut dyn TableLike> {
    if !parent.contains_key(key) {
        let mut new = Table::new();
        new.set_implicit(true);
        parent.insert(key, Item::Table(new));
    }
    parent
        .get_mut(key)
        .and_then(Item::as_table_like_mut)
        .with_context(|| format!("`{key}` is not a table"))
}

/// The component that a table names, if it is still the one that was pinned.
fn installed(entry: &dyn TableLike, folder: &Path) -> Option<PluginFile> {
    let file = PluginFile::read(&folder.join(entry.get("plugin")?.as_str()?)).ok()?;
    (entry.get("digest")?.as_str()?.parse() == Ok(file.digest)).then_some(file)
}

async fn get_expected(options: &Options) -> Result<PluginFile> {
    let file = source::get(&options.source, &options.login).await?;
    let refused = || format!("cannot use {}", file.origin);
    options.digest.map(|it| it.check(&file.bytes)).transpose().with_context(refused)?;
    if let Some(wanted) = options.signer
        && signer(&file) != Some(wanted)
    {
        let why =
            error!(InvalidPlugin, "{wanted} did not sign it; its author is {}", file.author());
        return Err(why).with_context(refused);
    }
    Ok(file)
}

pub async fn run(options: &Options, out: Output) -> Result<()> {
    let path = std::path::absolute(&options.location.config)?;
    let (folder, text) = (path.parent().unwrap_or(&path), files::read_text_if_any(&path)?);
    let config = path.exists().then(|| Config::load(&path)).transpose()?;
    let file = get_expected(options).await?;
    let (kind, manifest) = (file.kind(options.kind)?, file.inspection.manifest.as_ref());
    let name = options.name.as_ref().or(manifest.map(|it| &it.name));
    let name = name.context("it has no manifest, so name it with --name")?;
    ensure!(is_plain_name(name, 1..=64), "a name is up to 64 letters, digits, `-` and `_`");

    let mut document: DocumentMut = text.parse()?;
    let entry = child(child(document.as_table_mut(), &format!("{kind}s"))?, name)?;
    let (is_new, old) = (entry.is_empty(), installed(entry, folder));
    ensure!(
        is_new || entry.contains_key("plugin"),
        "{kind} {name} is not a plugin; choose another --name"
    );
    ensure!(
        is_new || options.sale.price.is_none(),
        "{kind} {name} keeps its prices; leave --price out"
    );
    // The name may be a stranger's choice, and with it go the table's grants, secrets and store.
    let is_same_author = |old: &PluginFile| {
        old.digest == file.digest || signer(old).is_some_and(|it| Some(it) == signer(&file))
    };
    ensure!(
        is_new || options.name.is_some() || old.as_ref().is_some_and(is_same_author),
        error!(
            NotAllowed,
            "{kind} {name} exists, and is not known to be this author's; to give this file its grants, secrets and store, add --name {name}, or else choose another name"
        )
    );
    let mut reasons = match &old {
        Some(old) => changes(old, &file),
        None if is_new => vec!["it is new here".into()],
        None => vec![format!("it replaces {kind} {name}, whose file is not the pinned one")],
    };
    // A running gateway keeps the earlier file until it reads the configuration again.
    let stored = PathBuf::from(FOLDER)
        .join(format!("{name}-{}.wasm", &format!("{:x}", file.digest.0)[..16]));
    grants::set(entry, "plugin", stored.to_string_lossy().as_ref());
    grants::set(entry, "digest", file.digest.to_string());
    if is_new && kind == Kind::Provider {
        options.sale.write(entry, config.as_ref())?;
    }
    let nothing = Requests::default();
    let wanted = requests(&file).unwrap_or(&nothing);
    let earlier = match &old {
        Some(old) => requests(old).unwrap_or(&nothing),
        None if is_new => &nothing,
        // What the operator has left out cannot be told from what is new.
        None => wanted,
    };
    let known = config.iter().flat_map(|it| &it.networks).map(|it| TokenName::of(&it.network));
    let granted = child(entry, "grants")?;
    let widened =
        grants::extend(granted, (wanted, earlier), &Vec::from_iter(known), &options.ceilings)?;
    if !is_new && !widened.is_empty() {
        reasons.push(format!("it is granted more {}", widened.join(", ")));
    }
    let (worst_case, left_out) = (grants::worst_case(granted), grants::left_out(granted, wanted));
    let shown_grants = grants::describe(granted);
    let draft = Draft::check(&path, &document.to_string(), kind, name)?;

    let standing = match file.inspection.author {
        Some(author) => signing::standing(&draft.config, author).await?,
        None => None,
    };
    let mut rows = vec![("Plugin", format!("{kind} {name}, from {}", file.origin))];
    rows.extend(manifest.map(|it| ("Description", it.description.clone())));
    rows.extend([("Digest", file.digest.to_string()), ("Author", file.author())]);
    rows.extend(standing.clone().map(|it| ("Agent", it)));
    rows.push(("Worst case", worst_case.clone()));
    rows.extend(left_out.iter().map(|it| ("Not granted", it.clone())));
    rows.extend(reasons.iter().filter(|_| !is_new).map(|it| ("Take note", it.clone())));
    // These come last, so that no long manifest can push them out of sight.
    eprintln!(
        "{}\n\nIts grants will be:\n\n{shown_grants}\n\n{}\n",
        file.requests()?,
        labelled(rows)
    );
    if !reasons.is_empty() && !options.yes {
        ask(&reasons, file.digest)?;
    }

    let spender = spender_name(kind, name);
    while_waiting("Compiling", draft.config.sandbox()?.prepare(file.bytes.clone(), kind, &spender))
        .await
        .with_context(|| format!("cannot load {}", file.origin))?;
    fs::create_dir_all(folder.join(FOLDER)).context("cannot create the folder for plugins")?;
    replace(&folder.join(&stored), &file.bytes)?;
    draft.keep(&path.canonicalize().unwrap_or(path.clone()), &text)?;
    let next = match kind {
        Kind::Agent => format!("Run it with:\n  farthing agent run {name} --input TEXT"),
        Kind::Provider => "`farthing serve` sells it, at its next start or SIGHUP.".into(),
    };
    out.show(
        &json!({
            "name": name, "kind": kind, "file": stored, "digest": file.digest, "updated": !is_new,
            "author": file.inspection.author, "agent": standing, "manifest": manifest,
            "worst_case": worst_case, "not_granted": left_out,
        }),
        format!("{} {spender}. {next}", if is_new { "Added" } else { "Updated" }),
    )
}
