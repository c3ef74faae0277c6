//! What the browser and the native host share of libp2p: streams of frames, and a channel's sender.
//!
//! It runs on any executor. Its user supplies a [`Host`] for sockets, a [`Store`] for tabs, and for
//! deposits and exits an [`Escrow`] and a [`Wallet`]. Each decision about money is the core's.
//!
//! It is part of the `farthing` binary, and no library: anything here may change.

mod address;
mod backlog;
mod channel;
mod conduct;
mod connection;
mod escrow;
mod frames;
mod listener;
mod muxer;
mod negotiating;
mod onchain;
mod streams;
mod tab_writer;
mod time;
mod transport;
mod visit;

pub use address::PeerAddress;
pub use channel::{Asked, Channel, Context, Payment, Proposed, Reply, Settings, is_repriced};
pub use conduct::{Conduct, Spending, Unrestricted};
pub use connection::Host;
pub use escrow::{Deed, Escrow, Wallet};
pub use frames::{Frames, ReadError};
pub use listener::listen;
pub use negotiating::Bid;
pub use onchain::{Endpoint, Node};
pub use streams::{Inbound, Streams};
pub use tab_writer::Store;
pub use transport::{Transport, secure};
pub use visit::Visit;

/// The protocol that opens, pays and closes channels.
pub const PAYMENTS: libp2p::StreamProtocol =
    libp2p::StreamProtocol::new(farthing_core::wire::PAYMENTS_PROTOCOL);
/// The protocol that carries calls.
pub const CALLS: libp2p::StreamProtocol =
    libp2p::StreamProtocol::new(farthing_core::wire::CALLS_PROTOCOL);

fn random<const N: usize>() -> farthing_core::Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|why| {
        farthing_core::error!(SigningFailed, "the system gave no randomness: {why}")
    })?;
    Ok(bytes)
}

/// No holder of these locks can leave their contents half changed.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
