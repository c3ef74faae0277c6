//! The peer at the other end of a stream.

use std::net::IpAddr;

use farthing_ledger::Presenter;

pub struct Caller {
    pub peer: String,
    pub address: IpAddr,
}

impl Caller {
    pub fn presenter(&self) -> Presenter {
        Presenter::Peer(self.peer.clone())
    }
}
