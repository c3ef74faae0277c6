//! Algorand: its transactions, its node, and the channel application.

mod algod;
mod application;
mod transaction;

pub use algod::{Algod, Confirmed, Round};
pub(crate) use algod::{Params, Query};
pub use application::Application;
use farthing_core::{Error, error};

use crate::RpcError;

fn unreadable(why: RpcError) -> Error {
    error!(ChainUnavailable, "{why}")
}
