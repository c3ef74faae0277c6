//! About how many tokens a request's input is.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::{json, request::Request};

/// Prose has about four bytes to a token, and code about three.
const BYTES_PER_TOKEN: usize = 3;
/// An image costs about this much, whatever its size.
const IMAGE_TOKENS: usize = 2000;
/// An image lies in a message, or in a tool's result there.
const DEPTH: usize = 3;

/// A message, or a part of one.
#[derive(Deserialize)]
struct Part<'a> {
    #[serde(rename = "type")]
    kind: Option<&'a str>,
    #[serde(borrow, alias = "output")]
    content: Option<&'a RawValue>,
    #[serde(borrow, alias = "source")]
    image_url: Option<&'a RawValue>,
}

#[derive(Default)]
struct Images {
    count: usize,
    bytes: usize,
}

impl Images {
    /// Only what the API itself takes for an image is one. Text could be made to look like base64.
    fn add(&mut self, parts: Option<&RawValue>, depth: usize) {
        json::each(parts.filter(|_| depth > 0), |raw| {
            let object = Some(raw.get()).filter(|it| it.starts_with('{'));
            match object.and_then(|it| serde_json::from_str(it).ok()) {
                Some(Part {
                    kind: Some("image" | "image_url" | "input_image"),
                    image_url: Some(image),
                    ..
                }) => (self.count, self.bytes) = (self.count + 1, self.bytes + image.get().len()),
                Some(Part { content, .. }) => self.add(content, depth - 1),
                None => {}
            }
        });
    }
}

/// For a request whose body has `bytes`.
pub fn input_tokens(request: &Request, bytes: usize) -> u64 {
    let mut images = Images::default();
    for key in ["messages", "input"] {
        images.add(request.member(key), DEPTH);
    }
    ((bytes - images.bytes).div_ceil(BYTES_PER_TOKEN) + images.count * IMAGE_TOKENS) as u64
}
