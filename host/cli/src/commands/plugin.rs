//! `farthing plugin`.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use alloy_primitives::keccak256;
use anyhow::{Context, Result, anyhow, ensure};
use clap::{Subcommand, ValueEnum};
use farthing_plugins::{Inspection, Manifest, Sandbox};
use farthing_service::files;
use serde_json::json;

use crate::output::{Output, labelled};

const WIT: &str = include_str!("../../../../wasm/guest/wit/plugin.wit");
const SDK: &str = include_str!("../../../../wasm/guest/src/lib.rs");

macro_rules! template {
    ($name:literal) => {
        include_str!(concat!("../../templates/", $name))
    };
}

#[derive(Subcommand)]
pub enum Command {
    /// Start a plugin's project in a new folder, whose name it takes
    New {
        dir: PathBuf,
        /// Its language
        #[arg(long, default_value = "rust")]
        lang: Language,
        /// What it is
        #[arg(long, default_value = "agent")]
        kind: Kind,
    },
    /// Compile a project into NAME.wasm, with its manifest inside
    Build {
        #[arg(default_value = ".")]
        dir: PathBuf,
    },
    /// Show what a component is and what it requests, without running it
    Inspect { file: PathBuf },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Language {
    Rust,
    #[value(alias = "javascript")]
    Js,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Kind {
    /// It turns input into output, and may buy
    Agent,
    /// It answers the requests that you sell
    Provider,
}

pub fn run(command: Command, out: Output) -> Result<()> {
    match command {
        Command::New { dir, lang, kind } => create(&dir, lang, kind, out),
        Command::Build { dir } => inspect(&build(&dir)?, out),
        Command::Inspect { file } => inspect(&file, out),
    }
}

fn create(folder: &Path, language: Language, kind: Kind, out: Output) -> Result<()> {
    let name =
        std::path::absolute(folder)?.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || matches!(c, '-' | '_');
    ensure!(
        name.len() <= 64
            && name.starts_with(|c: char| c.is_ascii_lowercase())
            && name.chars().all(is_plain),
        "the folder names the plugin: a lower-case letter, then up to 63 more, digits, `-` and `_`"
    );
    ensure!(
        !fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()),
        "{} is not empty; name a new folder",
        folder.display()
    );

    let pick = |agent, provider| if kind == Kind::Agent { agent } else { provider };
    let mut contents = vec![
        ("plugin.toml", pick(template!("agent.toml"), template!("provider.toml"))),
        (".gitignore", "/target\n/node_modules\n*.wasm\n"),
    ];
    contents.extend(match language {
        // The SDK is in no registry, so each project gets a copy.
        Language::Rust => vec![
            ("Cargo.toml", template!("rust/Cargo.toml.in")),
            ("src/lib.rs", pick(template!("rust/agent.rs"), template!("rust/provider.rs"))),
            ("farthing-guest/Cargo.toml", template!("rust/sdk.toml.in")),
            ("farthing-guest/src/lib.rs", SDK),
            ("farthing-guest/wit/plugin.wit", WIT),
        ],
        Language::Js => vec![
            ("package.json", template!("js/package.json.in")),
            ("plugin.js", pick(template!("js/agent.js"), template!("js/provider.js"))),
            ("wit/world.wit", pick(template!("js/agent.wit"), template!("js/provider.wit"))),
            ("wit/deps/farthing-plugin/plugin.wit", WIT),
        ],
    });
    for (file, content) in &contents {
        let path = folder.join(file);
        let written = fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| fs::write(&path, content.replace("PLUGIN_NAME", &name)));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    let names: Vec<&str> = contents.iter().map(|(file, _)| *file).collect();
    out.show(
        &json!({ "name": name, "files": names }),
        format!("Wrote {0}. Next:\n  farthing plugin build {0}", folder.display()),
    )
}

fn build(folder: &Path) -> Result<PathBuf> {
    let manifest_path = folder.join("plugin.toml");
    let text = files::read_text(&manifest_path)?;
    let located = |(line, why): (usize, String)| {
        anyhow!("{}:{line}: {}", manifest_path.display(), farthing_core::without_keys(&why))
    };
    let path = folder.join(format!("{}.wasm", Manifest::parse(&text).map_err(located)?.name));
    let mut component = farthing_builder::build(folder)?;
    farthing_builder::add_manifest(&mut component, &text);
    ensure!(
        !Inspection::of(&component)?.kinds().is_empty(),
        "the component exports neither an agent nor an HTTP handler"
    );

    // Renamed into place, since a gateway may be watching that name.
    let staged = path.with_extension("wasm.new");
    let written = fs::File::create(&staged)
        .and_then(|mut file| file.write_all(&component))
        .and_then(|()| fs::rename(&staged, &path));
    written.with_context(|| format!("cannot write {}", path.display()))?;
    Ok(path)
}

fn inspect(path: &Path, out: Output) -> Result<()> {
    let component = files::read_bytes(path, Sandbox::MAX_COMPONENT_BYTES)?;
    let inspection =
        Inspection::of(&component).with_context(|| format!("cannot use {}", files::name(path)))?;
    let (kinds, hash) = (inspection.kinds(), keccak256(&component));
    let Inspection { imports, exports, manifest } = inspection;

    let runs_as: Vec<&str> = kinds.iter().map(|kind| kind.as_str()).collect();
    let farthing: Vec<&str> =
        imports.iter().filter(|name| !name.starts_with("wasi:")).map(String::as_str).collect();
    let wasi = imports.len() - farthing.len();
    let mut rows = vec![
        ("File", format!("{} ({} bytes)", path.display(), component.len())),
        ("Keccak-256", hash.to_string()),
        (
            "Runs as",
            if kinds.is_empty() {
                format!("nothing: it exports [{}]", exports.join(", "))
            } else {
                runs_as.join(" or ")
            },
        ),
        ("Imports", [farthing, vec![&format!("{wasi} of WASI 0.2")]].concat().join(", ")),
    ];
    let requests = match &manifest {
        Some(manifest) => {
            rows.extend([
                ("Name", manifest.name.clone()),
                ("Description", manifest.description.clone()),
            ]);
            format!(
                "It requests this, and gets no more than you grant:\n\n{}",
                toml::to_string(&manifest.requests)?.trim_end()
            )
        }
        None => "It has no manifest, and gets what you grant.".into(),
    };
    let json = json!({ "file": path, "bytes": component.len(), "keccak256": hash, "kinds": kinds, "imports": imports, "exports": exports, "manifest": manifest });
    out.show(&json, format!("{}\n\n{requests}", labelled(rows)))
}
