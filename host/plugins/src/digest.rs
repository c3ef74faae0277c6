//! A file's digest, written as OCI registries write it.

use std::{fmt, str::FromStr};

use farthing_core::{B256, Error, error};
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

/// `sha256:` and 64 hex digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Digest(pub B256);

impl Digest {
    /// The digest of a whole file.
    pub fn of(file: &[u8]) -> Self {
        Self(B256::from_slice(&Sha256::digest(file)))
    }

    /// Refuses any other file.
    pub fn check(self, file: &[u8]) -> Result<(), Error> {
        match Self::of(file) {
            found if found == self => Ok(()),
            found => {
                Err(error!(InvalidPlugin, "it has the digest {found}, and is pinned to {self}"))
            }
        }
    }
}

impl FromStr for Digest {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let hash = text.trim().strip_prefix("sha256:").and_then(|digits| digits.parse().ok());
        hash.map(Self)
            .ok_or("a digest is `sha256:` and 64 hex digits, as `farthing plugin inspect` shows it")
    }
}

impl TryFrom<String> for Digest {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Digest> for String {
    fn from(digest: Digest) -> Self {
        digest.to_string()
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sha256:{:x}", self.0)
    }
}
