//! Which of a provider's routes a listing's endpoint names.

use farthing_core::Amount;

use crate::{Provider, Route, mount::PROVIDERS};

impl Provider {
    /// The priced routes that answer at `endpoint`. A `#` narrows them to one method, or to one tool of
    /// an MCP server. The host is not compared, since a proxy may stand before the gateway.
    pub fn routes_at(&self, endpoint: &str) -> Vec<&Route> {
        let (url, only) = endpoint.split_once('#').unwrap_or((endpoint, ""));
        let rest =
            url.split_once("://").unwrap_or_default().1.split('?').next().unwrap_or_default();
        let path = rest.find('/').map_or("/", |slash| &rest[slash..]);
        let below = match path.split_once(PROVIDERS) {
            Some((_, named)) => named.strip_prefix(&self.name),
            None => path.strip_prefix(self.mount.path()),
        };
        let below = below.map(|below| if below.is_empty() { "/" } else { below });
        let Some(below) = below.filter(|below| below.starts_with('/')) else { return Vec::new() };
        let answers = |route: &Route| {
            let found = match route.is_tool() {
                true if below != "/mcp" => None,
                true if only.is_empty() => Some(route),
                true => self.routes.find_tool(only),
                false if !only.is_empty() && route.method != only => None,
                false => self.routes.find(&route.method, below),
            };
            found.is_some_and(|found| std::ptr::eq(found, route))
        };
        self.routes.iter().filter(|route| route.price > Amount::ZERO && answers(route)).collect()
    }
}
