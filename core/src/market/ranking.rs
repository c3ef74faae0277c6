//! How listings are matched and ordered. It is all in integers, so every index agrees.

use alloc::{format, string::String, vec::Vec};

use crate::named_enum;

/// An agent begins as though it had this many ratings of 50, so that one of 100 proves little.
const PRIOR_RATINGS: u64 = 5;
/// The most of a listing's text that is searched.
const MAX_WORDS_BYTES: usize = 320;

named_enum! {
    /// What a search puts first.
    pub enum Order {
        /// The highest [`rank`].
        Rank = "rank",
        /// The highest [`reputation`].
        Reputation = "reputation",
        /// The most logged purchases.
        Purchases = "purchases",
        /// The most buyers that named an agent.
        Buyers = "buyers",
        /// The lowest price.
        Price = "price",
        /// The latest to be listed.
        Newest = "newest",
    }
}

/// An agent's standing from 0 to 10,000, given how many ratings it has and their average.
pub fn reputation(ratings: u64, average: u64) -> u64 {
    let ratings = ratings.min(u32::MAX.into());
    (ratings * average.min(100) + PRIOR_RATINGS * 50) * 100 / (ratings + PRIOR_RATINGS)
}

/// A listing's place. Each doubling of its buyers is worth three points of rating, and each of its
/// purchases one.
pub fn rank(reputation: u64, purchases: u64, buyers: u64) -> u64 {
    let doublings = |count: u64| u64::from(count.saturating_add(1).ilog2());
    reputation + 300 * doublings(buyers) + 100 * doublings(purchases)
}

fn tokens(text: &str) -> impl Iterator<Item = String> {
    text.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
}

/// The searchable form of some texts, the most telling first: each word once, after a space.
pub fn words<'a>(texts: impl IntoIterator<Item = &'a str>) -> String {
    let mut words = String::new();
    for word in texts.into_iter().flat_map(tokens) {
        if !words.split(' ').any(|known| known == word) {
            words = format!("{words} {word}");
        }
        if words.len() > MAX_WORDS_BYTES {
            words.truncate(words.floor_char_boundary(MAX_WORDS_BYTES));
            break;
        }
    }
    words
}

/// What [`words`] must contain to match a query. A word matches the start of one. Outside ASCII it
/// matches anywhere, since some scripts put no spaces between words.
pub fn needles(query: &str) -> Vec<String> {
    tokens(query).map(|word| if word.is_ascii() { format!(" {word}") } else { word }).collect()
}

/// The same needle as an English singular or plural, where that does not simply add to it.
pub fn other_form(needle: &str) -> Option<String> {
    const ENDINGS: [(&str, &str); 8] = [
        ("ies", "y"),
        ("y", "ies"),
        ("sses", "ss"),
        ("ches", "ch"),
        ("shes", "sh"),
        ("xes", "x"),
        ("ss", "ss"),
        ("s", ""),
    ];
    let (stem, ending) =
        ENDINGS.iter().find_map(|(own, other)| Some((needle.strip_suffix(own)?, other)))?;
    // With its space, so that "is" does not find every word that begins with an "i".
    Some(format!("{stem}{ending}")).filter(|other| other.len() > 3 && needle.is_ascii())
}
