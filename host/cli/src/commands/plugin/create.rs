//! `farthing plugin new`.

use std::{fs, path::PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use serde_json::json;

use crate::output::Output;

const WIT: &str = include_str!("../../../../../wasm/guest/wit/plugin.wit");
const SDK: &str = include_str!("../../../../../wasm/guest/src/lib.rs");

macro_rules! template {
    ($name:literal) => {
        include_str!(concat!("../../../templates/", $name))
    };
}

#[derive(Args)]
#[group(skip)]
pub struct Options {
    dir: PathBuf,
    /// Its language
    #[arg(long, default_value = "rust")]
    lang: Language,
    /// What it is
    #[arg(long, default_value = "agent")]
    kind: Kind,
    /// Let a Rust plugin sign receipts, feedbackAuth and listings with a key of its own
    #[arg(long)]
    signing: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Language {
    Rust,
    #[value(alias = "javascript")]
    Js,
    #[value(alias = "typescript")]
    Ts,
    #[value(alias = "py")]
    Python,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Kind {
    /// It turns input into output, and may buy
    Agent,
    /// It answers the requests that you sell
    Provider,
}

impl Language {
    fn test_command(self) -> &'static str {
        match self {
            Self::Rust => "cargo test",
            Self::Js | Self::Ts => "npm test",
            Self::Python => "python3 -m unittest",
        }
    }
}

/// A project's files, each with its text.
fn contents(language: Language, kind: Kind) -> Vec<(&'static str, &'static str)> {
    let is_agent = kind == Kind::Agent;
    let pick = |agent, provider| if is_agent { agent } else { provider };
    let js_world = ("wit/world.wit", pick(template!("js/agent.wit"), template!("js/provider.wit")));
    let wit = ("wit/deps/farthing-plugin/plugin.wit", WIT);
    let mut files = vec![
        ("plugin.toml", pick(template!("agent.toml"), template!("provider.toml"))),
        ("README.md", template!("README.md.in")),
    ];
    files.extend(match language {
        // The SDK is in no registry, so each project gets a copy.
        Language::Rust => vec![
            (".gitignore", "/target\n*.wasm\n"),
            ("Cargo.toml", template!("rust/Cargo.toml.in")),
            ("src/lib.rs", pick(template!("rust/agent.rs"), template!("rust/provider.rs"))),
            ("farthing-guest/Cargo.toml", template!("rust/sdk.toml.in")),
            ("farthing-guest/src/lib.rs", SDK),
            ("farthing-guest/wit/plugin.wit", WIT),
        ],
        Language::Js => vec![
            (".gitignore", "/node_modules\n/types\n*.wasm\n"),
            ("package.json", template!("js/package.json.in")),
            ("jsconfig.json", template!("js/jsconfig.json.in")),
            ("plugin.js", pick(template!("js/agent.js"), template!("js/provider.js"))),
            (
                "plugin.test.js",
                pick(template!("js/agent.test.js"), template!("js/provider.test.js")),
            ),
            js_world,
            wit,
        ],
        Language::Ts => vec![
            (".gitignore", "/node_modules\n/types\n/build\n*.wasm\n"),
            ("package.json", template!("ts/package.json.in")),
            ("tsconfig.json", template!("ts/tsconfig.json.in")),
            ("rolldown.config.js", template!("ts/rolldown.config.js")),
            ("plugin.ts", pick(template!("ts/agent.ts"), template!("ts/provider.ts"))),
            (
                "plugin.test.ts",
                pick(template!("ts/agent.test.ts"), template!("ts/provider.test.ts")),
            ),
            js_world,
            wit,
        ],
        Language::Python => vec![
            (".gitignore", "/.venv\n/bindings\n/.mypy_cache\n__pycache__\n*.wasm\n"),
            ("requirements.txt", template!("python/requirements.txt.in")),
            ("pyproject.toml", template!("python/pyproject.toml.in")),
            ("plugin.py", pick(template!("python/agent.py"), template!("python/provider.py"))),
            (
                "logic.py",
                pick(template!("python/agent_logic.py"), template!("python/provider_logic.py")),
            ),
            (
                "test_logic.py",
                pick(template!("python/agent_test.py"), template!("python/provider_test.py")),
            ),
            ("wit/world.wit", pick(template!("js/agent.wit"), template!("python/provider.wit"))),
            wit,
        ],
    });
    match (language, kind) {
        (Language::Js, Kind::Agent) => files.push(("fake-pay.js", template!("js/fake-pay.js"))),
        (Language::Ts, Kind::Agent) => files.push(("fake-pay.ts", template!("ts/fake-pay.ts"))),
        (Language::Python, Kind::Provider) => files.extend([
            ("wit/deps/wasi-http/http.wit", template!("python/wasi-http.wit")),
            ("wit/deps/wasi-io/io.wit", template!("python/wasi-io.wit")),
        ]),
        _ => {}
    }
    files
}

/// A Rust project's file, with the SDK's `signing` feature turned on.
fn with_signing(file: &str, text: String) -> String {
    match file {
        "Cargo.toml" => {
            text.replace(r#""farthing-guest" }"#, r#""farthing-guest", features = ["signing"] }"#)
        }
        "farthing-guest/Cargo.toml" => template!("rust/sdk-signing.toml.in").into(),
        _ => text,
    }
}

pub fn run(options: &Options, out: Output) -> Result<()> {
    let (folder, language, kind) = (&options.dir, options.lang, options.kind);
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

    ensure!(!options.signing || matches!(language, Language::Rust), "--signing is for Rust");
    let mut contents = Vec::from_iter(contents(language, kind).into_iter().map(|(file, text)| {
        let text =
            text.replace("PLUGIN_NAME", &name).replace("TEST_COMMAND", language.test_command());
        (file.to_owned(), if options.signing { with_signing(file, text) } else { text })
    }));
    if options.signing {
        contents.extend(super::core_crate::files()?);
    }
    for (file, content) in &contents {
        let path = folder.join(file);
        let written = fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| fs::write(&path, content));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    let names: Vec<&str> = contents.iter().map(|(file, _)| file.as_str()).collect();
    out.show(
        &json!({ "name": name, "files": names }),
        format!("Wrote {0}. Next:\n  farthing plugin build {0}", folder.display()),
    )
}
