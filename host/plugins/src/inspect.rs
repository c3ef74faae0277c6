//! What a component is and asks for, read without compiling it.

use farthing_core::{Error, Result, error, named_enum, printable};
use wasmparser::{Chunk, Parser, Payload};

use crate::{Author, Manifest, sections};

/// The version of the `farthing:plugin` package that this release serves.
pub const WIT_VERSION: &str = "0.1.0";
/// Versions that begin alike are compatible.
const WIT_SERIES: &str = "0.1.";
const WASI_SERIES: &str = "0.2.";
const MAX_NAMES: usize = 1000;

named_enum! {
    /// What a plugin can be run as.
    pub enum Kind {
        /// It turns input into output.
        Agent = "agent",
        /// It answers HTTP requests.
        Provider = "provider",
    }
}

impl Kind {
    /// The export that makes one, and the series of versions that will do.
    fn export(self) -> (&'static str, &'static str) {
        match self {
            Self::Agent => ("farthing:plugin/agent", WIT_SERIES),
            Self::Provider => ("wasi:http/incoming-handler", WASI_SERIES),
        }
    }
}

/// A component's outside.
#[derive(Debug, Default)]
pub struct Inspection {
    /// What it imports.
    pub imports: Vec<String>,
    /// What it exports.
    pub exports: Vec<String>,
    /// What it requests, if it says.
    pub manifest: Option<Manifest>,
    /// Who signed it, if anyone.
    pub author: Option<Author>,
}

fn split(name: &str) -> (&str, &str) {
    name.split_once('@').unwrap_or((name, ""))
}

pub(crate) fn damaged(why: wasmparser::BinaryReaderError) -> Error {
    error!(InvalidPlugin, "it begins as a component, but is damaged or cut short: {why}")
}

/// Refuses what does not begin as a component.
pub(crate) fn check_header(file: &[u8]) -> Result<()> {
    let needed = "a plugin is a WebAssembly component";
    match file {
        [0, b'a', b's', b'm', 1, 0, 0, 0, ..] => Err(error!(
            InvalidPlugin,
            "it is a core WebAssembly module, and {needed}; `farthing plugin build` or `wasm-tools component new` wraps one"
        )),
        [0, b'a', b's', b'm', ..] => Ok(()),
        [] => Err(error!(InvalidPlugin, "it is empty, and {needed}")),
        // The bytes are not shown: the file may be a key.
        _ => {
            let found =
                if std::str::from_utf8(file).is_ok() { "text" } else { "some other binary file" };
            Err(error!(InvalidPlugin, "it is not WebAssembly but {found}, and {needed}"))
        }
    }
}

impl Inspection {
    /// Reads a component, and refuses one that was built for another version of the interfaces, or
    /// was changed after it was signed.
    pub fn of(file: &[u8]) -> Result<Self> {
        check_header(file)?;
        let inspection = Self::read(file)?;
        for name in inspection.imports.iter().chain(&inspection.exports) {
            let (series, served) = match name.split_once(':') {
                Some(("farthing", _)) => (WIT_SERIES, format!("farthing:plugin@{WIT_VERSION}")),
                Some(("wasi", _)) => (WASI_SERIES, "WASI 0.2".into()),
                _ => continue,
            };
            if !split(name).1.starts_with(series) {
                return Err(error!(
                    InvalidPlugin,
                    "it was built for {name}, and this release needs {served}; rebuild it, or change releases"
                ));
            }
        }
        Ok(inspection)
    }

    fn read(file: &[u8]) -> Result<Self> {
        let (mut rest, mut parser, mut found) = (file, Parser::new(0), Self::default());
        loop {
            let Chunk::Parsed { consumed, payload } = parser.parse(rest, true).map_err(damaged)?
            else {
                return Ok(found);
            };
            rest = &rest[consumed..];
            match payload {
                Payload::ComponentImportSection(section) => {
                    for import in section.into_iter().take(MAX_NAMES) {
                        found.imports.push(printable(import.map_err(damaged)?.name.name, 200));
                    }
                }
                Payload::ComponentExportSection(section) => {
                    for export in section.into_iter().take(MAX_NAMES) {
                        found.exports.push(printable(export.map_err(damaged)?.name.name, 200));
                    }
                }
                // Only the outermost component speaks for the plugin.
                Payload::ModuleSection { unchecked_range, .. }
                | Payload::ComponentSection { unchecked_range, .. } => {
                    rest = rest.get(unchecked_range.len()..).ok_or_else(|| {
                        error!(InvalidPlugin, "it begins as a component, but is cut short")
                    })?;
                }
                Payload::CustomSection(section) if section.name() == sections::MANIFEST => {
                    let manifest = Manifest::parse(&String::from_utf8_lossy(section.data()));
                    let manifest = manifest.map_err(|(line, why)| {
                        error!(InvalidPlugin, "line {line} of its manifest: {why}")
                    })?;
                    if found.manifest.replace(manifest).is_some() {
                        return Err(error!(InvalidPlugin, "it has two manifests"));
                    }
                }
                Payload::CustomSection(section) if section.name() == sections::SIGNATURE => {
                    if found.author.is_some() {
                        return Err(error!(InvalidPlugin, "it has two signatures"));
                    }
                    found.author = Some(Author::verify(file, section.data())?);
                }
                Payload::End(_) => return Ok(found),
                _ => {}
            }
            if found.imports.len() + found.exports.len() >= MAX_NAMES {
                return Err(error!(InvalidPlugin, "it has over {MAX_NAMES} imports and exports"));
            }
        }
    }

    /// What it can be run as.
    pub fn kinds(&self) -> Vec<Kind> {
        let is_exported =
            |kind: &Kind| self.exports.iter().any(|name| split(name).0 == kind.export().0);
        Kind::ALL.iter().copied().filter(is_exported).collect()
    }

    /// Refuses it unless it is of this kind.
    pub fn require(&self, kind: Kind) -> Result<()> {
        if self.kinds().contains(&kind) {
            return Ok(());
        }
        let found = if self.exports.is_empty() {
            "nothing".into()
        } else {
            printable(&self.exports.join(", "), 300)
        };
        let (name, series) = kind.export();
        Err(error!(
            InvalidPlugin,
            "it does not export {name}@{series}x, which every {kind} does; it exports {found}"
        ))
    }
}
