//! The memory for large frames, which all peers share. A frame takes its part as its bytes arrive,
//! so a prefix alone holds none, and no address can take all.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Mutex, MutexGuard, PoisonError},
};

use farthing_core::{Result, error, subscriber};

/// What any stream may hold without asking.
const FREE_BYTES: usize = 16 * 1024;
/// Room for a buyer whose every stream carries the largest frame.
const ADDRESS_BYTES: usize = 64 << 20;
const TOTAL_BYTES: usize = 256 << 20;

#[derive(Default)]
pub struct Memory(Mutex<Taken>);

#[derive(Default)]
struct Taken {
    total: usize,
    by_address: HashMap<IpAddr, usize>,
}

/// One frame's part, until this is dropped.
pub struct Share<'a> {
    memory: &'a Memory,
    address: IpAddr,
    bytes: usize,
}

impl Memory {
    pub fn share(&self, address: IpAddr) -> Share<'_> {
        Share { memory: self, address: subscriber(address), bytes: 0 }
    }

    fn lock(&self) -> MutexGuard<'_, Taken> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Share<'_> {
    /// Makes room for a frame to have `bytes`. It never waits, since the frames that hold the
    /// memory may need this one's connection to go on.
    pub fn grow_to(&mut self, bytes: usize) -> Result<()> {
        let more = bytes.saturating_sub(FREE_BYTES + self.bytes);
        if more == 0 {
            return Ok(());
        }
        let mut taken = self.memory.lock();
        let own = taken.by_address.get(&self.address).unwrap_or(&0) + more;
        if own > ADDRESS_BYTES || taken.total + more > TOTAL_BYTES {
            return Err(error!(
                RateLimited,
                "too many large frames are in hand; try again shortly"
            ));
        }
        taken.by_address.insert(self.address, own);
        taken.total += more;
        self.bytes += more;
        Ok(())
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        if self.bytes == 0 {
            return;
        }
        let mut taken = self.memory.lock();
        taken.total -= self.bytes;
        let own = taken.by_address.remove(&self.address).unwrap_or(0);
        if own > self.bytes {
            taken.by_address.insert(self.address, own - self.bytes);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_gets_its_share_and_small_frames_always_fit() {
        let memory = Memory::default();
        let share = |host: u8, bytes| {
            let mut share = memory.share([10, 0, 0, host].into());
            share.grow_to(FREE_BYTES + bytes).map(|()| share)
        };
        let mut held = vec![share(1, ADDRESS_BYTES).unwrap()];
        assert!(share(1, 1).is_err());
        held.extend((2..=4).map(|host| share(host, ADDRESS_BYTES).unwrap()));
        assert!(share(5, 1).is_err() && share(1, 0).is_ok());
        drop(held);
        assert!(share(1, ADDRESS_BYTES).is_ok() && memory.lock().by_address.is_empty());
    }
}
