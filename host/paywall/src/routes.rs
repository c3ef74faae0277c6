//! A provider's price list.

use farthing_core::{Amount, Quoted};
use http::Method;

use crate::path;

/// A method and a path pattern, with a price.
#[derive(Clone, Debug)]
pub struct Route {
    /// The method.
    pub method: Method,
    /// The pattern, as the seller wrote it.
    pub pattern: String,
    /// The price. Zero is free.
    pub price: Amount,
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

/// Routes among which no spelling of a path finds a cheaper price.
#[derive(Clone, Debug, Default)]
pub struct Routes(Vec<Route>);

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
            segments,
        })
    }

    /// The method and the pattern: `GET /forecast`.
    pub fn operation(&self) -> String {
        format!("{} {}", self.method, self.pattern)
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
    fn can_spell(&self, other: &Self) -> bool {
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
                    return false;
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
        is_same_handler && (is_index || (overlaps && (is_wider || (is_respelled && !is_narrower))))
    }
}

impl Routes {
    /// Adds a route, unless it repeats another, or one of the two would undercut the other.
    pub fn add(&mut self, route: Route) -> Result<(), String> {
        for earlier in &self.0 {
            if (&earlier.method, &earlier.segments) == (&route.method, &route.segments) {
                return Err(format!(
                    "\"{}\" repeats \"{}\"",
                    route.operation(),
                    earlier.operation()
                ));
            }
            let (cheap, dear) =
                if route.price < earlier.price { (&route, earlier) } else { (earlier, &route) };
            if cheap.price < dear.price && cheap.can_spell(dear) {
                return Err(format!(
                    "\"{}\" also reaches \"{}\", which costs more, so a buyer could respell the path and pay less; narrow it, or give both one price",
                    cheap.operation(),
                    dear.operation()
                ));
            }
        }
        self.0.push(route);
        self.0.sort_by(|a, b| a.segments.cmp(&b.segments));
        Ok(())
    }

    /// Notes a route that another router matches, in place of any with its name.
    pub fn list(&mut self, route: Route) {
        self.0.retain(|earlier| earlier.operation() != route.operation());
        self.0.push(route);
    }

    /// The narrowest route for a canonical path.
    pub(crate) fn find(&self, method: &Method, path: &str) -> Option<&Route> {
        self.0.iter().find(|route| route.method == method && route.matches(path))
    }

    /// Every route.
    pub fn iter(&self) -> impl Iterator<Item = &Route> {
        self.0.iter()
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
