//! Answers that do not fit a model's context. They are kept in files, and read a part at a time.

use std::{
    fs,
    io::{self, Write},
    path::PathBuf,
    time::Duration,
};

use base64::{Engine, engine::general_purpose::STANDARD};
use farthing_core::{Result, error, is_plain_name};
use reqwest::Url;
use serde_json::{Value, json};

use crate::results::{marked, text};

/// The scheme of a kept answer's URL.
pub const SCHEME: &str = "answer";
/// The most text that is shown at once.
pub const PART_BYTES: usize = 32 * 1024;
const MAX_IMAGE_BYTES: usize = 1 << 20;
const IMAGES: [&str; 4] = ["image/png", "image/jpeg", "image/gif", "image/webp"];
const KEPT_FOR: Duration = Duration::from_secs(7 * 24 * 3600);
const KEPT_BYTES: u64 = 1 << 30;

/// The folder.
pub struct Answers(pub PathBuf);

/// A body as text, if little of it is anything else.
fn as_text(body: &[u8]) -> Option<std::borrow::Cow<'_, str>> {
    let odd: usize = body.utf8_chunks().map(|it| it.invalid().len()).sum();
    (!body.contains(&0) && odd <= 3 + body.len() / 20).then(|| String::from_utf8_lossy(body))
}

impl Answers {
    /// The content that shows a body of the media type `kind`. It has been paid for, so this never fails.
    pub async fn show(&self, body: Vec<u8>, kind: &str) -> Vec<Value> {
        let kind = kind.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
        let image = IMAGES.into_iter().find(|it| *it == kind);
        if image.is_some() && body.len() <= MAX_IMAGE_BYTES {
            return vec![
                json!({ "type": "image", "data": STANDARD.encode(body), "mimeType": kind }),
            ];
        }
        let whole = as_text(&body).filter(|_| image.is_none()).map(String::from);
        if let Some(whole) = whole.as_ref().filter(|it| it.len() <= PART_BYTES) {
            return vec![marked(whole)];
        }
        let extension = match (&whole, image, &*kind) {
            (Some(_), ..) => "txt",
            (_, Some(image), _) => image.trim_start_matches("image/"),
            (.., "application/pdf") => "pdf",
            _ => "bin",
        };
        let (folder, length) = (self.0.clone(), body.len());
        let kept = tokio::task::spawn_blocking(move || keep(folder, &body, extension)).await;
        let kept = kept.unwrap_or_else(|why| Err(io::Error::other(why)));
        let place = match &kept {
            Ok(path) => {
                format!("The answer has {length} bytes, and is in the file {}.", path.display())
            }
            Err(why) => format!("The answer has {length} bytes, and could not be kept: {why}."),
        };
        let name = kept.ok().and_then(|path| Some(path.file_stem()?.to_str()?.to_owned()));
        let mut content = whole.map(|whole| part(&whole, 0, name.as_deref())).unwrap_or_default();
        content.push(text(&place));
        content
    }

    /// The part of a kept text that a URL names.
    pub async fn read(&self, url: &Url) -> Result<Vec<Value>> {
        let missing = || error!(NotFound, "no such answer is kept");
        let name = Some(url.path()).filter(|it| is_plain_name(it, 1..=64)).ok_or_else(missing)?;
        let body =
            tokio::fs::read(self.0.join(format!("{name}.txt"))).await.map_err(|_| missing())?;
        let offset = url.query_pairs().find(|it| it.0 == "from").and_then(|it| it.1.parse().ok());
        Ok(part(&String::from_utf8_lossy(&body), offset.unwrap_or(0), Some(name)))
    }
}

fn part(whole: &str, from: usize, name: Option<&str>) -> Vec<Value> {
    let from = whole.floor_char_boundary(from);
    let until = whole.floor_char_boundary(from + PART_BYTES);
    let next = name.filter(|_| until < whole.len()).map(|name| {
        text(&format!("That is bytes {from} to {until} of {}. To read on for free, fetch {SCHEME}:{name}?from={until}", whole.len()))
    });
    [marked(&whole[from..until])].into_iter().chain(next).collect()
}

/// Writes a file that only its owner can read, and removes those that are too old or too many.
fn keep(folder: PathBuf, body: &[u8], extension: &str) -> io::Result<PathBuf> {
    fs::create_dir_all(&folder)?;
    let described = |entry: fs::DirEntry| {
        let file = entry.metadata().ok()?;
        Some((file.modified().ok()?.elapsed().unwrap_or_default(), file.len(), entry.path()))
    };
    let mut earlier = Vec::from_iter(fs::read_dir(&folder)?.flatten().filter_map(described));
    earlier.sort();
    let mut bytes = body.len() as u64;
    for (age, length, path) in earlier {
        bytes += length;
        if age > KEPT_FOR || bytes > KEPT_BYTES {
            // Another process may have got there first.
            let _ = fs::remove_file(path);
        }
    }
    let mut file = tempfile::Builder::new()
        .prefix("")
        .rand_bytes(12)
        .suffix(&format!(".{extension}"))
        .tempfile_in(folder)?;
    file.write_all(body)?;
    Ok(file.keep()?.1)
}
