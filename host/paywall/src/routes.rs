//! A provider's price list.

use std::sync::{Arc, LazyLock};

use farthing_core::{Amount, Quoted};
use http::Method;

use crate::{
    About, Metering,
    path::{self, ESCAPED_SLASH},
};

/// What a tool's route has in place of a method.
pub(crate) static TOOL: LazyLock<Method> =
    LazyLock::new(|| Method::from_bytes(b"tool").unwrap_or(Method::TRACE));

/// What a tool's route has in place of a path. In hex, no rule for paths makes two names one.
pub(crate) fn tool_segment(name: &str) -> Result<String, String> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"_-./:".contains(&byte);
    match (1..=128).contains(&name.len()) && name.bytes().all(is_plain) {
        true => Ok(alloy_primitives::hex::encode(name)),
        false => Err(format!(
            "{} is no tool's name, which has up to 128 letters, digits and `_-./:`",
            Quoted(name)
        )),
    }
}

/// A method and a path pattern, with a price.
#[derive(Clone, Debug)]
pub struct Route {
    /// The method.
    pub method: Method,
    /// The pattern, as the seller wrote it.
    pub pattern: String,
    /// The price. Zero is free.
    pub price: Amount,
    /// How it is metered, if its price is a maximum.
    pub metering: Option<Arc<Metering>>,
    /// What it says of itself.
    pub about: Option<Arc<About>>,
    /// The name under which it is also offered as an MCP tool.
    pub tool_name: Option<String>,
    /// The listing that sets its price, and pauses it.
    pub followed_listing: Option<u32>,
    /// Whether it is off sale. It keeps its place, so that no wider route takes its requests.
    pub is_paused: bool,
    segments: Vec<Segment>,
}

/// From the narrowest to the widest.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Segment {
    Literal(String),
    /// `{name}`: any one segment.
    Any,
    /// `*`: all that follows, which is at least one segment.
    Rest,
}

/// Whether one route's requests could be taken for another's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reach {
    Never,
    /// Only those that the other matches too, and is no narrower for.
    AsWritten,
    /// Also some that are spelt to match only the first.
    Respelled,
}

/// Routes among which no spelling of a path finds a cheaper price.
#[derive(Clone, Debug, Default)]
pub struct Routes {
    all: Vec<Route>,
    refuses_escaped_slashes: bool,
}

impl Route {
    /// Reads a key such as `GET /cities/{name}` or `POST /files/*`.
    pub fn new(key: &str, price: Amount) -> Result<Self, String> {
        const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "QUERY"];
        let shape =
            || format!("route {} must be a method and a path, like \"GET /forecast\"", Quoted(key));
        let (method, pattern) = key.trim().split_once(char::is_whitespace).ok_or_else(shape)?;
        let (method, pattern) = (method.to_ascii_uppercase(), pattern.trim());
        if !METHODS.contains(&method.as_str()) || !pattern.starts_with('/') {
            return Err(format!("{}; the methods are {}", shape(), METHODS.join(", ")));
        }
        if pattern.contains(['?', '#']) {
            return Err(format!("route {} has a query; a price covers every query", Quoted(key)));
        }
        let canonical = path::canonical(pattern).map_err(|why| why.message)?;
        let count = canonical.matches('/').count();
        let parts = pattern.split('/').zip(canonical.split('/')).enumerate().skip(1);
        let segments = parts.map(|(place, (written, canonical))| match written {
            "*" if place == count => Ok(Segment::Rest),
            _ if written.starts_with('{') && written.ends_with('}') => Ok(Segment::Any),
            _ if written.contains(['*', '{', '}']) || written.starts_with(':') => Err(format!(
                "route {} has a wildcard that we cannot read; use {{name}} for one whole segment, or end with /*",
                Quoted(key)
            )),
            _ => Ok(Segment::Literal(canonical.into())),
        });
        let segments = segments.collect::<Result<_, _>>()?;
        Ok(Self {
            method: method.parse().map_err(|_| shape())?,
            pattern: pattern.into(),
            price,
            metering: None,
            about: None,
            tool_name: None,
            followed_listing: None,
            is_paused: false,
            segments,
        })
    }

    /// A tool of an MCP server, or with `*` each tool that has no route of its own.
    pub fn tool(name: &str, price: Amount) -> Result<Self, String> {
        let segment = match name {
            "*" => Segment::Any,
            _ => Segment::Literal(tool_segment(name)?),
        };
        let (method, pattern, segments) = (TOOL.clone(), name.into(), vec![segment]);
        Ok(Self { method, pattern, segments, ..Self::new("GET /", price)? })
    }

    /// Whether it is a tool of an MCP server, which no path leads to.
    pub fn is_tool(&self) -> bool {
        self.method == *TOOL
    }

    /// The method and the pattern: `GET /forecast`.
    pub fn operation(&self) -> String {
        format!("{} {}", self.method, self.pattern)
    }

    /// A meter may charge nothing for an answer that is another route's.
    fn may_cost_less(&self, other: &Self) -> bool {
        self.price < other.price || (self.metering.is_some() && other.price > Amount::ZERO)
    }

    fn matches(&self, path: &str) -> bool {
        let mut parts = path.split('/').skip(1);
        for segment in &self.segments {
            match (segment, parts.next()) {
                (Segment::Literal(literal), Some(part)) if literal == part => {}
                (_, Some("") | None) | (Segment::Literal(_), _) => return false,
                (Segment::Any, _) => {}
                (Segment::Rest, _) => return true,
            }
        }
        parts.next().is_none()
    }

    /// The segments as a lenient server sees them, without a final slash.
    fn loose(&self) -> &[Segment] {
        self.segments.strip_suffix(&[Segment::Literal(String::new())]).unwrap_or(&self.segments)
    }

    /// Whether a request that pays for this route could reach `other` on a lenient server.
    ///
    /// Servers ignore case, final slashes, `;` parameters, extensions and more, so a wildcard can
    /// always spell a literal in a way that we would not recognise. A literal is forwarded as it is.
    fn reach(&self, other: &Self) -> Reach {
        let (ours, theirs) = (self.loose(), other.loose());
        // Most servers run their GET handler for a HEAD.
        let is_same_handler = self.method == other.method
            || (self.method == Method::HEAD && other.method == Method::GET);
        let (mut is_wider, mut is_respelled) = (
            self.method != other.method,
            ours.len() != self.segments.len() || theirs.len() != other.segments.len(),
        );
        let mut is_narrower = false;
        for pair in ours.iter().zip(theirs) {
            match pair {
                (Segment::Literal(a), Segment::Literal(b)) if !a.eq_ignore_ascii_case(b) => {
                    return Reach::Never;
                }
                (Segment::Literal(a), Segment::Literal(b)) => is_respelled |= a != b,
                (a, b) => (is_wider, is_narrower) = (is_wider || a > b, is_narrower || a < b),
            }
        }
        let shared = ours.len().min(theirs.len());
        let is_open = |segments: &[Segment]| segments[..shared].contains(&Segment::Rest);
        let overlaps = ours.len() == theirs.len() || is_open(ours) || is_open(theirs);
        // Servers also answer for a folder under `index.html` and the like.
        let is_index = theirs.len() < other.segments.len()
            && matches!(ours[shared..], [Segment::Any | Segment::Rest]);
        match is_same_handler && (is_index || overlaps) {
            true if is_index || is_wider || (is_respelled && !is_narrower) => Reach::Respelled,
            true => Reach::AsWritten,
            false => Reach::Never,
        }
    }

    /// Whether a server that reads the escaped slashes in one of its paths as slashes could take
    /// that path for `other`.
    fn splits_into(&self, path: &str, other: &Self) -> bool {
        let parts = path.split('/').skip(1).enumerate().flat_map(|(place, part)| {
            let is_literal = matches!(self.segments.get(place), Some(Segment::Literal(_)));
            part.split(ESCAPED_SLASH).map(move |piece| (piece, is_literal || piece.is_empty()))
        });
        let segments = parts.enumerate().map(|(place, (piece, is_literal))| {
            let is_apart = matches!(other.segments.get(place),
                Some(Segment::Literal(theirs)) if is_plainly_not(piece, theirs));
            if is_literal || is_apart { Segment::Literal(piece.into()) } else { Segment::Any }
        });
        Self { segments: segments.collect(), ..self.clone() }.reach(other) != Reach::Never
    }
}

/// Whether no server would read `piece` as `literal`, whatever it makes of case and endings.
fn is_plainly_not(piece: &str, literal: &str) -> bool {
    let is_plain = |text: &str| {
        text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    };
    let letters = |text: &str| text.replace(['-', '_', '.'], "").to_ascii_lowercase();
    let stem = literal.split('.').next().unwrap_or_default();
    is_plain(piece) && is_plain(literal) && !letters(piece).starts_with(&letters(stem))
}

impl Routes {
    /// Adds a route, unless it repeats another, or one of the two would undercut the other.
    pub fn add(&mut self, route: Route) -> Result<(), String> {
        for earlier in &self.all {
            if (&earlier.method, &earlier.segments) == (&route.method, &route.segments) {
                return Err(format!(
                    "\"{}\" repeats \"{}\"",
                    route.operation(),
                    earlier.operation()
                ));
            }
            let is_undercut = |(cheap, dear): &(&Route, &Route)| {
                cheap.may_cost_less(dear) && cheap.reach(dear) == Reach::Respelled
            };
            if let Some((cheap, dear)) =
                [(&route, earlier), (earlier, &route)].into_iter().find(is_undercut)
            {
                return Err(format!(
                    "\"{}\" also reaches \"{}\", which costs more, so a buyer could respell the path and pay less; narrow it, or give both one price",
                    cheap.operation(),
                    dear.operation()
                ));
            }
        }
        self.all.push(route);
        self.all.sort_by(|a, b| a.segments.cmp(&b.segments));
        Ok(())
    }

    /// The same routes, each after `change`, unless one would then undercut another.
    pub fn changed(&self, change: impl Fn(&mut Route)) -> Result<Self, String> {
        let mut changed = Self { all: Vec::new(), ..*self };
        for mut route in self.all.iter().cloned() {
            change(&mut route);
            changed.add(route)?;
        }
        Ok(changed)
    }

    /// Notes a route that another router matches, in place of any with its name.
    pub fn list(&mut self, route: Route) {
        self.all.retain(|earlier| earlier.operation() != route.operation());
        self.all.push(route);
    }

    /// The narrowest route for a canonical path, unless its escaped slashes could lead to a dearer one.
    pub(crate) fn find(&self, method: &Method, path: &str) -> Option<&Route> {
        let found = self.all.iter().find(|route| route.method == method && route.matches(path))?;
        let is_undercut =
            |other: &Route| found.may_cost_less(other) && found.splits_into(path, other);
        let is_refused = path.contains(ESCAPED_SLASH)
            && (self.refuses_escaped_slashes || self.all.iter().any(is_undercut));
        (!is_refused).then_some(found)
    }

    /// The route of an MCP server's tool.
    pub fn find_tool(&self, name: &str) -> Option<&Route> {
        self.find(&TOOL, &format!("/{}", tool_segment(name).ok()?))
    }

    /// Lets no path with an escaped slash find a route.
    pub fn refuse_escaped_slashes(&mut self) {
        self.refuses_escaped_slashes = true;
    }

    /// Gives each route what `describe` has to say about it.
    pub fn describe(&mut self, describe: impl Fn(&Route) -> Option<About>) {
        self.all.iter_mut().for_each(|route| route.about = describe(route).map(Arc::new));
    }

    /// Every route.
    pub fn iter(&self) -> impl Iterator<Item = &Route> {
        self.all.iter()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn routes(list: &[(&str, u64)]) -> Result<Routes, String> {
        let mut routes = Routes::default();
        list.iter()
            .try_for_each(|(key, price)| routes.add(Route::new(key, Amount::from(*price))?))?;
        Ok(routes)
    }

    #[test]
    fn finds_the_narrowest_route() {
        let routes = routes(&[
            ("GET /files/*", 9),
            ("GET /files/{name}", 5),
            ("get /files/index", 0),
            ("GET /", 1),
        ])
        .unwrap();
        let price = |path| routes.find(&Method::GET, path).map(|route| route.price.to_string());
        assert_eq!(price("/files/index").as_deref(), Some("0"));
        assert_eq!(price("/files/INDEX").as_deref(), Some("5"));
        assert_eq!(price("/files/a/b").as_deref(), Some("9"));
        assert_eq!(price("/files/index/").as_deref(), Some("9"));
        assert_eq!(price("/").as_deref(), Some("1"));
        assert_eq!([price("/files"), price("/files/"), price("/other")], [None, None, None]);
        assert!(routes.find(&Method::POST, "/files/a").is_none());
    }

    #[test]
    fn refuses_a_cheap_route_that_can_spell_a_dear_one() {
        let undercuts = [
            ("GET /*", "GET /forecast"),
            ("GET /*", "GET /a/b/*"),
            ("GET /*", "GET /"),
            ("GET /{page}", "GET /forecast"),
            ("GET /{page}", "GET /forecast/"),
            ("GET /{page}/b", "GET /a/{item}"),
            ("GET /Forecast", "GET /forecast"),
            ("GET /forecast/", "GET /forecast"),
            ("GET /a/*", "GET /a/{b}"),
            ("HEAD /forecast", "GET /forecast"),
        ];
        for (cheap, dear) in undercuts {
            for list in [[(cheap, 0), (dear, 5)], [(dear, 5), (cheap, 0)]] {
                assert!(routes(&list).unwrap_err().contains("costs more"), "{cheap} and {dear}");
            }
            assert!(routes(&[(cheap, 5), (dear, 5)]).is_ok(), "{cheap} and {dear}");
        }
    }

    #[test]
    fn allows_a_cheap_route_that_is_apart_or_narrower() {
        let fair = [
            ("GET /health", "GET /*"),
            ("GET /docs/*", "GET /forecast"),
            ("GET /{a}", "GET /a/b"),
            ("POST /*", "GET /a"),
            ("GET /", "GET /*"),
        ];
        for (cheap, dear) in fair {
            assert!(routes(&[(cheap, 0), (dear, 5)]).is_ok(), "{cheap} and {dear}");
        }
    }

    #[test]
    fn takes_an_escaped_slash_where_it_can_reach_no_dearer_route() {
        let takes = |dear: &str, path: &str| {
            let routes = routes(&[("GET /models/{id}", 1), (dear, 5)]).unwrap();
            routes.find(&Method::GET, &format!("/models/{path}")).is_some()
        };
        for dear in ["POST /models/{a}/{b}", "GET /chat/{b}/c", "GET /models/{id}/weights"] {
            assert!(takes(dear, "org%2Fname"), "{dear}");
        }
        for dear in ["GET /models/{a}/{b}", "GET /*", "GET /models/org/*", "GET /models/a.b/Name/"]
        {
            let path = if dear.contains("a.b") { "a%2Fname" } else { "org%2Fname" };
            assert!(!takes(dear, path), "{dear}");
        }
        for spelling in ["weights", "WEIGHTS", "weights.json", "weights%3Bx", "weigh~1", "%C3%A9"] {
            assert!(!takes("GET /models/{id}/weights", &format!("a%2F{spelling}")), "{spelling}");
        }
        assert!(!takes("GET /models/{id}/files/", "a%2Ffiles%2Findex.html"));
    }

    #[test]
    fn prices_a_tool_by_its_exact_name() {
        let tools = |list: &[(&str, u64)]| {
            let mut routes = Routes::default();
            list.iter()
                .try_for_each(|(name, price)| routes.add(Route::tool(name, (*price).into())?))
                .map(|()| routes)
        };
        let routes = tools(&[("a/b", 1), ("*", 5)]).unwrap();
        let price = |name| routes.find_tool(name).map(|route| route.price);
        assert_eq!(
            ["a/b", "A/b", "a b", "*"].map(price),
            [Some(1.into()), Some(5.into()), None, None]
        );
        assert!(tools(&[("dear", 5), ("*", 1)]).unwrap_err().contains("costs more"));
    }

    #[test]
    fn refuses_keys_that_would_never_match_as_meant() {
        for key in [
            "/forecast",
            "GET",
            "GET forecast",
            "GOT /a",
            "GET /a?b=1",
            "GET /*/a",
            "GET /a*",
            "GET /:id",
            "GET /a/../b",
        ] {
            assert!(Route::new(key, Amount::ZERO).is_err(), "{key}");
        }
        assert!(routes(&[("GET /{a}", 1), ("GET /{b}", 1)]).unwrap_err().contains("repeats"));
    }
}
