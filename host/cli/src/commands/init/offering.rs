//! What a new configuration sells: the example plugin, an upstream, or an OpenAPI file's operations.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use farthing_core::{Amount, printable};
use farthing_paywall::{Route, Routes};
use farthing_service::{files, http_url, openapi::Document};
use reqwest::Url;

use super::{Options, quoted};

pub struct Offering {
    /// The provider's keys that say what answers.
    pub keys: Vec<(&'static str, String)>,
    /// Each route's name, with its summary.
    pub routes: Vec<(String, Option<String>)>,
    /// Why each operation that cannot be sold was left out.
    pub left_out: Vec<String>,
}

/// The URL that a document's paths are appended to. One that is `named` without a path gets the
/// document's.
pub fn upstream_of(named: Option<&Url>, document: &Document) -> Result<Url> {
    let listed = document.server().unwrap_or_default();
    let Some(mut named) = named.cloned() else {
        return http_url(&listed)
            .ok()
            .context("the file names no server; say where the API runs with --upstream");
    };
    if let Some(listed) = named.join(&listed).ok().filter(|_| named.path() == "/") {
        named.set_path(listed.path());
    }
    Ok(named)
}

impl Offering {
    pub fn of(options: &Options) -> Result<Self> {
        if let Some(path) = &options.openapi {
            return Self::described(path, options);
        }
        let (origin, usual) = match &options.upstream {
            Some(url) => (("upstream", url.to_string()), "GET /*"),
            None => (("plugin", "summarize.wasm".into()), "POST /summarize"),
        };
        let route = Route::new(options.route.as_deref().unwrap_or(usual), Amount::ZERO);
        let routes = vec![(route.map_err(anyhow::Error::msg)?.operation(), None)];
        Ok(Self { keys: vec![origin], routes, left_out: Vec::new() })
    }

    fn described(path: &Path, options: &Options) -> Result<Self> {
        ensure!(path != "-", "--openapi needs a file, which the gateway reads at each start");
        let document = Document::read(path)?;
        let (mut taken, mut routes, mut left_out) = (Routes::default(), Vec::new(), Vec::new());
        for operation in document.operations() {
            let name = operation.route();
            match Route::new(&name, Amount::ZERO).and_then(|route| taken.add(route)) {
                Ok(()) => routes.push((name, operation.summary())),
                Err(why) => left_out.push(printable(&why, usize::MAX)),
            }
        }
        ensure!(!routes.is_empty(), "{} has no operation that can be sold", files::name(path));
        let upstream = upstream_of(options.upstream.as_ref(), &document)?;
        let whole = path.canonicalize()?;
        let inside = options.dir.canonicalize().ok().and_then(|it| whole.strip_prefix(it).ok());
        let path = inside.unwrap_or(&whole).to_str().context("the file's path is not UTF-8")?;
        let keys = [("upstream", upstream.into()), ("openapi", path.into())].into_iter();
        let keys = keys.chain(document.title().map(|title| ("description", title))).collect();
        Ok(Self { keys, routes, left_out })
    }

    /// The lines of `prices`.
    pub fn prices(&self, price: &str) -> String {
        let priced = self.routes.iter().map(|(route, summary)| {
            let comment = summary.as_ref().map(|text| format!(" # {}", printable(text, 80)));
            format!("{} = \"{price}\"{}\n", quoted(route), comment.unwrap_or_default())
        });
        priced.chain(self.left_out.iter().map(|why| format!("# Left out: {why}\n"))).collect()
    }
}
