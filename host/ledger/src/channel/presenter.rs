//! Who brings a channel's vouchers.

use std::fmt;

/// The one who may pay on a channel. Its first voucher decides.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Presenter {
    /// The libp2p peer with this id.
    Peer(String),
    /// Over HTTP, whoever shows the channel's secret. Its voucher is a ceiling.
    Holder,
    /// Over HTTP, anyone who has exactly the next voucher.
    Bearer,
}

impl Presenter {
    /// The peer's id, if it is one.
    pub fn peer(&self) -> Option<&str> {
        if let Self::Peer(id) = self { Some(id) } else { None }
    }

    /// No peer's id is one of the two words.
    fn read(text: &str) -> Option<Self> {
        Some(match text {
            "holder" => Self::Holder,
            "bearer" => Self::Bearer,
            id => Self::Peer(id.into()),
        })
    }
}

impl fmt::Display for Presenter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Peer(id) => id,
            Self::Holder => "holder",
            Self::Bearer => "bearer",
        })
    }
}

text_column! { Presenter: "{}", Presenter::read; }
